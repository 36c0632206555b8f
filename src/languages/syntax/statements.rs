//! Builds the tree of one statement from what the grammar matched.

use super::expressions::{Builder, Built, Pair, Parts};
use super::grammar::Rule;
use super::tree::{Bounds, DataDeclaration, Expr, Name, ParamDeclaration, Range, Statement, StatementKind, Type};

/// What stands before a `{`.
pub enum Head {
    For(Range),
    If(Expr),
    /// With the condition of an `else if`.
    Else(Option<Expr>),
    Function(Name, Vec<Name>),
}

impl Builder {
    pub fn head(&mut self, pair: Pair) -> Built<Head> {
        let rule = pair.as_rule();
        let mut parts = Parts::of(pair);
        Ok(match rule {
            Rule::for_head => Head::For(self.range(parts.take(Rule::range))?),
            Rule::if_head => Head::If(self.next_expression(&mut parts)?),
            Rule::else_head => Head::Else(self.optional_expression(&mut parts)?),
            _ => Head::Function(self.next_name(&mut parts), self.names(parts.take(Rule::parameters))),
        })
    }

    pub fn statement(&mut self, pair: Pair) -> Built<StatementKind> {
        let rule = pair.as_rule();
        let parts = &mut Parts::of(pair);
        Ok(match rule {
            Rule::data_from => {
                let path = parts.take(Rule::text);
                StatementKind::DataFrom(Name { text: path.as_str().trim_matches('"').into(), span: self.span(&path) })
            }
            Rule::data => {
                let (names, ty) = (self.names(parts.take(Rule::names)), self.type_name(parts.take(Rule::type_name))?);
                let like = parts.optional(Rule::like).map(|like| self.next_name(&mut Parts::of(like)));
                let (before, bounds) = (parts.optional(Rule::or_missing), self.optional_bounds(parts)?);
                let order = parts.optional(Rule::order).and_then(|order| order.into_inner().last());
                let order = order.map(|list| self.value(list)).transpose()?;
                let or_missing = before.or(parts.optional(Rule::or_missing)).is_some();
                let value = self.optional_expression(parts)?;
                StatementKind::Data(Box::new(DataDeclaration { names, ty, like, bounds, order, or_missing, value }))
            }
            Rule::param => StatementKind::Param(Box::new(ParamDeclaration {
                names: self.names(parts.take(Rule::names)),
                ty: self.optional_type(parts)?,
                bounds: self.optional_bounds(parts)?,
                prior: self.optional_expression(parts)?,
                via: parts
                    .optional(Rule::via)
                    .and_then(|via| via.into_inner().last())
                    .map(|via| self.value(via))
                    .transpose()?,
            })),
            Rule::start => {
                StatementKind::Start { name: self.next_name(parts), distribution: self.next_expression(parts)? }
            }
            Rule::let_value => StatementKind::Let { name: self.next_name(parts), value: self.next_expression(parts)? },
            Rule::var => StatementKind::Var {
                name: self.next_name(parts),
                ty: self.optional_type(parts)?,
                value: self.optional_expression(parts)?,
            },
            Rule::output => {
                let name = self.next_name(parts);
                match parts.optional(Rule::follows) {
                    Some(_) => StatementKind::Predict { name, distribution: self.next_expression(parts)? },
                    None => StatementKind::Output { name, value: self.next_expression(parts)? },
                }
            }
            Rule::function => {
                let (name, parameters) = (self.next_name(parts), self.names(parts.take(Rule::parameters)));
                let value = self.next_expression(parts)?;
                let body = vec![Statement { span: value.span, kind: StatementKind::Return(value) }];
                StatementKind::Function { name, parameters, body }
            }
            Rule::return_value => StatementKind::Return(self.next_expression(parts)?),
            Rule::target => StatementKind::Target(self.next_expression(parts)?),
            Rule::assignment => {
                let name = self.next_name(parts);
                let mut subscripts = Vec::new();
                while let Some(list) = parts.optional(Rule::subscripts) {
                    self.descend(self.span(&list))?;
                    subscripts.push(self.subscripts(list)?);
                }
                let adds = parts.optional(Rule::adds).is_some();
                StatementKind::Assign { name, subscripts, adds, value: self.next_expression(parts)? }
            }
            _ => {
                StatementKind::Tilde { value: self.next_expression(parts)?, distribution: self.next_expression(parts)? }
            }
        })
    }

    fn names(&self, pair: Pair) -> Vec<Name> {
        pair.into_inner().filter(|part| part.as_rule() == Rule::name).map(|name| self.name(&name)).collect()
    }

    fn type_name(&mut self, pair: Pair) -> Built<Type> {
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        Ok(Type { name: self.next_name(&mut parts), sizes: self.expressions(&mut parts)?, span })
    }

    fn optional_type(&mut self, parts: &mut Parts) -> Built<Option<Type>> {
        parts.optional(Rule::type_name).map(|pair| self.type_name(pair)).transpose()
    }

    fn optional_bounds(&mut self, parts: &mut Parts) -> Built<Option<Bounds>> {
        let Some(pair) = parts.optional(Rule::bounds) else { return Ok(None) };
        let span = self.span(&pair);
        let mut parts = Parts::of(pair);
        Ok(Some(Bounds { low: self.next_expression(&mut parts)?, high: self.next_expression(&mut parts)?, span }))
    }
}
