//! Resolves the types, bounds and transforms of `data`, `param` and `var`.

use super::hints;
use super::resolver::{Meaning, Resolver, miscount};
use super::scope::Space;
use super::tree::{Bounds, DataDeclaration, ParamDeclaration, Sizes, Symbol, Transform, VarType, Via};
use crate::languages::data::{Column, ElementType, Levels};
use crate::languages::library::constraints::{CONSTRAINTS, REAL};
use crate::languages::syntax::tree as syntax;

const DATA_TYPES: [ElementType; 4] = [ElementType::Real, ElementType::Int, ElementType::Factor, ElementType::Date];

/// Each transform, and how many arguments it takes.
const TRANSFORMS: [(&str, usize); 5] = [("identity", 0), ("log", 0), ("logit", 0), ("interval", 2), ("affine", 2)];

impl<'p> Resolver<'p> {
    pub fn data(&mut self, data: &'p syntax::DataDeclaration) -> DataDeclaration {
        let mut new_sizes = Vec::new();
        for size in &data.ty.sizes {
            if let syntax::ExprKind::Name(name) = &size.kind
                && self.variable(name).is_none()
            {
                new_sizes.push(self.declare((Space::Variable, name), Meaning::Fixed("a size"), size.span).symbol);
            }
        }
        let (element, sizes) = self.type_among(&data.ty, "data", &DATA_TYPES.map(|element| (element.name(), element)));
        let like = data.like.as_ref().and_then(|other| self.like(other, element));
        let bounds = self.bounds(&data.bounds);
        let order = match &data.order {
            Some(list) => self.order(list, element, data.like.as_ref()),
            None => like.and_then(|other| self.factors.get(&other)?.clone()),
        };
        let default_labels = data.value.as_ref().filter(|_| element == ElementType::Factor).and_then(labels);
        let (columns, default) = match data.value.as_ref().and_then(|value| self.columns(value)) {
            None if default_labels.is_none() => (Vec::new(), self.optional(&data.value)),
            columns => (columns.unwrap_or_default(), None),
        };
        let names = self.declare_all(&data.names, Meaning::Fixed("data"));
        let factors = names.iter().filter(|_| element == ElementType::Factor);
        self.factors.extend(factors.map(|name| (name.symbol, order.clone())));
        DataDeclaration {
            names,
            element,
            like,
            sizes,
            new_sizes,
            bounds,
            order,
            or_missing: data.or_missing,
            may_be_implied: false,
            columns,
            default,
            default_labels,
        }
    }

    fn like(&mut self, other: &'p syntax::Name, element: ElementType) -> Option<Symbol> {
        let Some(declaration) = self.variable(&other.text) else {
            self.undeclared(&other.text, other.span);
            return None;
        };
        if element != ElementType::Factor || !self.factors.contains_key(&declaration.symbol) {
            let help = "declare both as `factor[N]`; they then have one set of levels";
            self.refuse("`like` joins two factors", other.span, help);
        }
        Some(declaration.symbol)
    }

    fn order(&mut self, list: &syntax::Expr, element: ElementType, like: Option<&syntax::Name>) -> Option<Levels> {
        let entries = if let syntax::ExprKind::List(entries) = &list.kind { &entries[..] } else { &[] };
        let order = Levels::declared(entries.iter().filter_map(listed_label));
        let example = "list each label once, from the lowest to the highest: `in [\"low\", \"mid\", \"high\"]`";
        let (message, help) = match like {
            _ if element != ElementType::Factor => (
                "bounds go in parentheses",
                "write `in (low, high)`; only a `factor` takes a list, of its labels".into(),
            ),
            Some(other) => (
                "a factor that is `like` another has the levels of that one",
                format!("put this list on `{}`", other.text),
            ),
            None if entries.is_empty() || !entries.iter().all(|entry| listed_label(entry).is_some()) => {
                ("a factor's levels are listed as text in quotes, or as numbers", example.into())
            }
            None if order.labels().len() < entries.len() => {
                ("a label in this list is repeated or empty", example.into())
            }
            None => return Some(order),
        };
        self.refuse(message, list.span, help);
        None
    }

    /// The columns, if this is `column(...)` or `columns(...)`.
    fn columns(&mut self, value: &syntax::Expr) -> Option<Vec<Column>> {
        let syntax::ExprKind::Call { name, arguments } = &value.kind else { return None };
        if name.text != "column" && name.text != "columns" {
            return None;
        }
        let column = |argument: &syntax::Expr| match &argument.kind {
            syntax::ExprKind::Text(text) => Some(Column::Named(text.clone())),
            &syntax::ExprKind::Integer(number @ 1..) => usize::try_from(number).ok().map(Column::Numbered),
            _ => None,
        };
        let columns: Vec<_> = arguments.iter().filter_map(column).collect();
        if columns.is_empty() || columns.len() < arguments.len() {
            let help = "write `column(\"Header text\")`, `column(2)` or `columns(\"a\", \"b\")`";
            self.refuse("a column is given by its header in quotes, or by its number from 1", value.span, help);
        }
        Some(columns)
    }

    pub fn parameter(&mut self, param: &'p syntax::ParamDeclaration) -> ParamDeclaration {
        let types: Vec<_> =
            CONSTRAINTS.iter().map(|&constraint| (constraint.name, Some(constraint))).chain([("int", None)]).collect();
        let (constraint, sizes) = param.ty.as_ref().map(|ty| self.type_among(ty, "a parameter", &types)).unzip();
        let bounds = self.bounds(&param.bounds);
        let prior = param.prior.as_ref().map(|prior| self.distribution(prior));
        ParamDeclaration {
            constraint: constraint.flatten().unwrap_or(&REAL),
            is_discrete: constraint == Some(None) || prior.as_ref().is_some_and(|prior| prior.is_discrete()),
            sizes,
            bounds,
            prior,
            via: param.via.as_ref().map(|via| Via { transform: self.transform(via), span: via.span }),
            names: self.declare_all(&param.names, Meaning::Parameter),
        }
    }

    pub fn var_type(&mut self, ty: &'p syntax::Type) -> VarType {
        let (integer, sizes) = self.type_among(ty, "a `var`", &[("real", false), ("int", true)]);
        VarType { integer, sizes }
    }

    /// What the type's name means among those that `owner` may have, and its sizes. The first stands in after an error.
    fn type_among<T: Copy>(&mut self, ty: &'p syntax::Type, owner: &str, allowed: &[(&str, T)]) -> (T, Sizes) {
        let name = ty.name.text.as_str();
        let found = allowed.iter().find(|entry| entry.0 == name);
        if found.is_none() {
            let names: Vec<_> = allowed.iter().map(|entry| entry.0).collect();
            self.refuse(format!("{owner} cannot have the type `{name}`"), ty.name.span, hints::for_type(name, &names));
        } else if ty.sizes.is_empty() && !matches!(name, "real" | "int" | "date") {
            self.refuse(format!("`{name}` needs a size"), ty.span, format!("write `{name}[K]`"));
        }
        (found.unwrap_or(&allowed[0]).1, Sizes { axes: self.expressions(&ty.sizes), span: ty.span })
    }

    fn bounds(&mut self, bounds: &'p Option<syntax::Bounds>) -> Option<Bounds> {
        let syntax::Bounds { low, high, span } = bounds.as_ref()?;
        Some(Bounds { low: self.expression(low), high: self.expression(high), span: *span })
    }

    fn transform(&mut self, via: &'p syntax::Expr) -> Transform {
        let (name, arguments) = match &via.kind {
            syntax::ExprKind::Name(name) => (name.as_str(), &[][..]),
            syntax::ExprKind::Call { name, arguments } => (name.text.as_str(), &arguments[..]),
            _ => ("", &[][..]),
        };
        let all = "the transforms are `identity`, `log`, `logit`, `interval(a, b)` and `affine(offset, scale)`";
        match TRANSFORMS.iter().find(|transform| transform.0 == name) {
            None => self.refuse(format!("there is no transform `{name}`"), via.span, all),
            Some(&(_, arity)) if arity != arguments.len() => {
                self.refuse(miscount(name, arity, arity, arguments.len()), via.span, all)
            }
            Some(_) => {}
        }
        match (name, <[_; 2]>::try_from(self.expressions(arguments))) {
            ("interval", Ok([low, high])) => Transform::Interval { low, high },
            ("affine", Ok([offset, scale])) => Transform::Affine { offset, scale },
            ("log", _) => Transform::Log,
            ("logit", _) => Transform::Logit,
            _ => Transform::Identity,
        }
    }
}

fn listed_label(entry: &syntax::Expr) -> Option<String> {
    match &entry.kind {
        syntax::ExprKind::Text(text) => Some(text.clone()),
        syntax::ExprKind::Integer(number) => Some(number.to_string()),
        syntax::ExprKind::Real(number) => Some(number.to_string()),
        syntax::ExprKind::Negate(size) if !matches!(size.kind, syntax::ExprKind::Text(_)) => {
            listed_label(size).map(|size| format!("-{size}"))
        }
        _ => None,
    }
}

/// The entries of a list that holds nothing but text.
fn labels(value: &syntax::Expr) -> Option<Vec<String>> {
    let syntax::ExprKind::List(entries) = &value.kind else { return None };
    let text =
        |entry: &syntax::Expr| if let syntax::ExprKind::Text(text) = &entry.kind { Some(text.clone()) } else { None };
    entries.iter().map(text).collect::<Option<Vec<_>>>().filter(|labels| !labels.is_empty())
}
