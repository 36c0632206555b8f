//! The resolved tree. It has the shape of the syntax tree, and so the same bound on its depth.

use super::settings::Setting;
use crate::languages::data::{Column, ElementType, Inputs, Levels, Request};
use crate::languages::library::constraints::Constraint;
use crate::languages::library::distributions::{Definition, Family};
use crate::languages::library::functions::{Builtin, Equation, OfDistribution};
pub use crate::languages::syntax::tree::Operator;
use crate::problem::{Problem, Span};

#[derive(Clone)]
pub struct Program {
    pub statements: Vec<Statement>,
    /// How many declarations it has.
    pub symbols: usize,
    pub language: Language,
    /// Parameters that are given a density somewhere, though perhaps by no `~`.
    pub with_priors: Vec<Symbol>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Language {
    Jams,
    /// A condition or an index may depend on parameters, and a function may add to the density or call itself.
    Stan,
}

impl Program {
    /// The size of an array in `inputs` along an axis whose declared size is just this name.
    pub fn size_in(&self, inputs: &Inputs, size: Symbol) -> Result<Option<usize>, Problem> {
        for statement in &self.statements {
            if let StatementKind::Data(data) = &statement.kind
                && let Some(axis) =
                    data.sizes.axes.iter().position(|axis| matches!(axis.kind, ExprKind::Name(own) if own == size))
                && let Some(array) = inputs.find(&data.request(&data.names[0]))?
                && !array.shape[..axis].contains(&0)
            {
                return Ok(Some(array.shape[axis]));
            }
        }
        Ok(None)
    }
}

/// The name of a built-in choice by a single condition, of whose values only the one that it picks has any effect.
pub const CONDITIONAL: &str = "?:";

/// The name of a built-in function of no arguments, which gives all that has been added to the log density.
pub const DENSITY_SO_FAR: &str = "target";

/// Stands for one declaration. They are numbered in the order of the text.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(pub usize);

/// A name where it is declared or used. The text serves messages only.
#[derive(Clone)]
pub struct Name {
    pub symbol: Symbol,
    pub text: String,
    pub span: Span,
}

#[derive(Clone)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
    /// Whether it has an error outside its blocks, which has been reported. It must then not be lowered.
    pub is_faulty: bool,
}

#[derive(Clone)]
pub enum StatementKind {
    /// `data from`, which is dealt with before lowering, or a statement about a name that does not exist.
    Nothing,
    Data(Box<DataDeclaration>),
    Param(Box<ParamDeclaration>),
    Start {
        name: Name,
        distribution: DistributionExpr,
    },
    Let {
        name: Name,
        value: Expr,
    },
    /// At least one of the type and the value is there.
    Var {
        name: Name,
        ty: Option<VarType>,
        value: Option<Expr>,
    },
    Assign(Assignment),
    Tilde {
        value: Expr,
        distribution: DistributionExpr,
    },
    Target(Expr),
    Output {
        name: Name,
        value: Expr,
    },
    Predict {
        name: Name,
        distribution: DistributionExpr,
    },
    For {
        range: Range,
        body: Vec<Statement>,
    },
    /// `if`, then each `else if`, then the `else` block, which is empty when it was left out.
    If {
        branches: Vec<(Expr, Vec<Statement>)>,
        otherwise: Vec<Statement>,
    },
    Function(FunctionDeclaration),
    Return(Expr),
    While {
        condition: Expr,
        body: Vec<Statement>,
    },
    /// Rejects the point unless every element holds. With no condition, it rejects every point that comes to it.
    Require {
        holds: Option<Expr>,
        message: String,
    },
    /// Names a random draw. `extent` is what the arguments leave open: the total of some counts, or the size of a matrix.
    Draw {
        name: Name,
        distribution: DistributionExpr,
        extent: Option<Expr>,
    },
    /// Statements that are run for each draw, and those of their `var`s that are reported.
    Generated {
        body: Vec<Statement>,
        outputs: Vec<Name>,
    },
}

#[derive(Clone)]
pub struct DataDeclaration {
    pub names: Vec<Name>,
    pub element: ElementType,
    /// The factor whose levels it shares.
    pub like: Option<Symbol>,
    pub sizes: Sizes,
    /// The size names that it declares, which get their values from the data.
    pub new_sizes: Vec<Symbol>,
    pub bounds: Option<Bounds>,
    /// The levels that are listed for it, or for the factor that it is like.
    pub order: Option<Levels>,
    pub or_missing: bool,
    /// Whether the data may lack it where it is an empty array, or the size of one that they have.
    pub may_be_implied: bool,
    /// The arguments of `= column(...)` or `= columns(...)`.
    pub columns: Vec<Column>,
    pub default: Option<Expr>,
    /// A factor's default, if that is a list of labels.
    pub default_labels: Option<Vec<String>>,
}

impl DataDeclaration {
    /// What it asks of the inputs for one of its names.
    pub fn request<'a>(&'a self, name: &'a Name) -> Request<'a> {
        Request {
            columns: &self.columns,
            allows_gaps: self.or_missing,
            order: self.order.as_ref(),
            ..Request::new(&name.text, self.element, self.sizes.axes.len(), name.span)
        }
    }
}

#[derive(Clone)]
pub struct ParamDeclaration {
    pub names: Vec<Name>,
    pub constraint: &'static Constraint,
    /// Whether its type is `int`, or its prior gives whole numbers.
    pub is_discrete: bool,
    /// Absent if no type is written.
    pub sizes: Option<Sizes>,
    pub bounds: Option<Bounds>,
    pub prior: Option<DistributionExpr>,
    pub via: Option<Via>,
}

#[derive(Clone)]
pub struct FunctionDeclaration {
    pub name: Name,
    pub parameters: Vec<Name>,
    pub body: Vec<Statement>,
}

/// `name[i][j, k] = value` has two lists of subscripts.
#[derive(Clone)]
pub struct Assignment {
    pub name: Name,
    pub subscripts: Vec<Vec<Subscript>>,
    pub adds: bool,
    pub value: Expr,
}

/// The size of each axis, and the place of the whole type.
#[derive(Clone)]
pub struct Sizes {
    pub axes: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone)]
pub struct VarType {
    pub integer: bool,
    pub sizes: Sizes,
}

#[derive(Clone)]
pub struct Bounds {
    pub low: Expr,
    pub high: Expr,
    pub span: Span,
}

#[derive(Clone)]
pub struct Via {
    pub transform: Transform,
    pub span: Span,
}

#[derive(Clone)]
pub enum Transform {
    Identity,
    Log,
    Logit,
    Interval { low: Expr, high: Expr },
    Affine { offset: Expr, scale: Expr },
}

/// `counter in first:last`, or `counter in first` for each element or row of an array.
#[derive(Clone)]
pub struct Range {
    pub counter: Name,
    /// What messages and formulas call the number of the step.
    pub step_name: String,
    pub first: Expr,
    pub last: Option<Expr>,
}

#[derive(Clone)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone)]
pub enum ExprKind {
    /// Its error has been reported.
    Faulty,
    Integer(i64),
    Real(f64),
    /// Text in a subscript, or in a comparison.
    Label(Levels),
    Name(Symbol),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, applied from the left.
    Chain {
        first: Box<Expr>,
        rest: Vec<(Operator, Expr)>,
    },
    /// Of a function that the model declares.
    Call {
        function: Name,
        arguments: Vec<Expr>,
    },
    Builtin {
        function: &'static Builtin,
        arguments: Vec<Expr>,
    },
    /// `ode` or another solver, of a function that the model declares.
    Equation {
        equation: Equation,
        function: Name,
        arguments: Vec<Expr>,
        /// What the last arguments are given as.
        settings: Vec<Setting>,
    },
    OfDistribution {
        rule: OfDistribution,
        distribution: Box<DistributionExpr>,
        value: Box<Expr>,
    },
    Index {
        array: Box<Expr>,
        subscripts: Vec<Subscript>,
    },
    List(Vec<Expr>),
    Comprehension {
        element: Box<Expr>,
        range: Box<Range>,
    },
}

#[derive(Clone)]
pub enum Subscript {
    At(Expr),
    Slice { first: Option<Expr>, last: Option<Expr>, span: Span },
}

#[derive(Clone)]
pub struct DistributionExpr {
    pub kind: DistributionKind,
    pub span: Span,
}

#[derive(Clone)]
pub enum DistributionKind {
    /// Its error has been reported.
    Faulty,
    Family {
        family: &'static Family,
        arguments: Vec<Expr>,
    },
    Defined {
        definition: &'static Definition,
        arguments: Vec<Expr>,
    },
    Mixture(Vec<Component>),
    Independent(Box<DistributionExpr>),
    Truncated {
        inner: Box<DistributionExpr>,
        bounds: Box<[Expr; 2]>,
    },
}

/// `weight => distribution`, perhaps followed by `for k in A:B`.
#[derive(Clone)]
pub struct Component {
    pub weight: Expr,
    pub distribution: DistributionExpr,
    pub range: Option<Range>,
}

fn in_subscripts(subscripts: &[Subscript]) -> impl Iterator<Item = &Expr> {
    subscripts
        .iter()
        .flat_map(|subscript| match subscript {
            Subscript::At(index) => [Some(index), None],
            Subscript::Slice { first, last, .. } => [first.as_ref(), last.as_ref()],
        })
        .flatten()
}

impl Range {
    pub fn ends(&self) -> Vec<&Expr> {
        [&self.first].into_iter().chain(&self.last).collect()
    }
}

impl Expr {
    /// The expressions directly inside it.
    pub fn parts(&self) -> Vec<&Expr> {
        match &self.kind {
            ExprKind::Faulty | ExprKind::Integer(_) | ExprKind::Real(_) | ExprKind::Label(_) | ExprKind::Name(_) => {
                Vec::new()
            }
            ExprKind::Negate(inner) | ExprKind::Not(inner) => vec![inner],
            ExprKind::Chain { first, rest } => {
                [&**first].into_iter().chain(rest.iter().map(|(_, operand)| operand)).collect()
            }
            ExprKind::Call { arguments: parts, .. }
            | ExprKind::Builtin { arguments: parts, .. }
            | ExprKind::Equation { arguments: parts, .. }
            | ExprKind::List(parts) => parts.iter().collect(),
            ExprKind::OfDistribution { distribution, value, .. } => [distribution.parts(), vec![value]].concat(),
            ExprKind::Index { array, subscripts } => [&**array].into_iter().chain(in_subscripts(subscripts)).collect(),
            ExprKind::Comprehension { element, range } => range.ends().into_iter().chain([&**element]).collect(),
        }
    }

    /// The expression under any subscripts, and their lists from the first to the last.
    pub fn subscripted(&self) -> (&Expr, Vec<&[Subscript]>) {
        let (mut base, mut lists) = (self, Vec::new());
        while let ExprKind::Index { array, subscripts } = &base.kind {
            lists.insert(0, subscripts.as_slice());
            base = array;
        }
        (base, lists)
    }
}

impl DistributionExpr {
    pub fn is_discrete(&self) -> bool {
        match &self.kind {
            DistributionKind::Faulty => false,
            DistributionKind::Family { family, .. } => family.discrete,
            DistributionKind::Defined { definition, .. } => definition.discrete,
            DistributionKind::Mixture(components) => components.iter().all(|part| part.distribution.is_discrete()),
            DistributionKind::Independent(inner) | DistributionKind::Truncated { inner, .. } => inner.is_discrete(),
        }
    }

    /// The expressions in it and in the distributions that it is made of.
    pub fn parts(&self) -> Vec<&Expr> {
        match &self.kind {
            DistributionKind::Faulty => Vec::new(),
            DistributionKind::Family { arguments, .. } | DistributionKind::Defined { arguments, .. } => {
                arguments.iter().collect()
            }
            DistributionKind::Mixture(components) => components
                .iter()
                .flat_map(|part| {
                    part.range.iter().flat_map(Range::ends).chain([&part.weight]).chain(part.distribution.parts())
                })
                .collect(),
            DistributionKind::Independent(inner) => inner.parts(),
            DistributionKind::Truncated { inner, bounds } => inner.parts().into_iter().chain(bounds.iter()).collect(),
        }
    }
}

impl Statement {
    /// Its expressions, outside its blocks.
    pub fn expressions(&self) -> Vec<&Expr> {
        fn declared<'a>(sizes: Option<&'a Sizes>, bounds: Option<&'a Bounds>) -> impl Iterator<Item = &'a Expr> {
            sizes
                .into_iter()
                .flat_map(|sizes| &sizes.axes)
                .chain(bounds.into_iter().flat_map(|bounds| [&bounds.low, &bounds.high]))
        }
        match &self.kind {
            StatementKind::Nothing | StatementKind::Function(_) | StatementKind::Generated { .. } => Vec::new(),
            StatementKind::Draw { distribution, extent, .. } => {
                distribution.parts().into_iter().chain(extent).collect()
            }
            StatementKind::Require { holds, .. } => holds.iter().collect(),
            StatementKind::Data(data) => {
                declared(Some(&data.sizes), data.bounds.as_ref()).chain(&data.default).collect()
            }
            StatementKind::Param(param) => {
                let via = match param.via.as_ref().map(|via| &via.transform) {
                    Some(Transform::Interval { low: a, high: b } | Transform::Affine { offset: a, scale: b }) => {
                        vec![a, b]
                    }
                    _ => Vec::new(),
                };
                let prior = param.prior.iter().flat_map(DistributionExpr::parts);
                declared(param.sizes.as_ref(), param.bounds.as_ref()).chain(prior).chain(via).collect()
            }
            StatementKind::Var { ty, value, .. } => {
                declared(ty.as_ref().map(|ty| &ty.sizes), None).chain(value).collect()
            }
            StatementKind::Assign(Assignment { subscripts, value, .. }) => {
                subscripts.iter().flat_map(|list| in_subscripts(list)).chain([value]).collect()
            }
            StatementKind::Tilde { value, distribution } => [vec![value], distribution.parts()].concat(),
            StatementKind::Start { distribution, .. } | StatementKind::Predict { distribution, .. } => {
                distribution.parts()
            }
            StatementKind::Let { value: only, .. }
            | StatementKind::Output { value: only, .. }
            | StatementKind::While { condition: only, .. }
            | StatementKind::Target(only)
            | StatementKind::Return(only) => vec![only],
            StatementKind::For { range, .. } => range.ends(),
            StatementKind::If { branches, .. } => branches.iter().map(|(condition, _)| condition).collect(),
        }
    }

    pub fn blocks(&self) -> Vec<&[Statement]> {
        match &self.kind {
            StatementKind::For { body, .. }
            | StatementKind::While { body, .. }
            | StatementKind::Generated { body, .. }
            | StatementKind::Function(FunctionDeclaration { body, .. }) => vec![body],
            StatementKind::If { branches, otherwise } => {
                branches.iter().map(|(_, body)| &body[..]).chain([&otherwise[..]]).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The names that it declares in its own block, other than sizes bound from data.
    pub fn declared(&self) -> &[Name] {
        match &self.kind {
            StatementKind::Data(data) => &data.names,
            StatementKind::Param(param) => &param.names,
            StatementKind::Let { name, .. }
            | StatementKind::Var { name, .. }
            | StatementKind::Output { name, .. }
            | StatementKind::Predict { name, .. }
            | StatementKind::Draw { name, .. }
            | StatementKind::Function(FunctionDeclaration { name, .. }) => std::slice::from_ref(name),
            _ => &[],
        }
    }
}

/// All that these statements declare, in any block, with the counters of their loops.
pub fn symbols_declared_in(statements: &[Statement]) -> Vec<Symbol> {
    let mut symbols = Vec::new();
    for statement in statements {
        symbols.extend(statement.declared().iter().map(|name| name.symbol));
        if let StatementKind::For { range, .. } = &statement.kind {
            symbols.push(range.counter.symbol);
        }
        symbols.extend(statement.blocks().into_iter().flat_map(symbols_declared_in));
    }
    symbols
}

impl FunctionDeclaration {
    /// What a call of itself would overwrite.
    pub fn own_symbols(&self) -> Vec<Symbol> {
        self.parameters.iter().map(|name| name.symbol).chain(symbols_declared_in(&self.body)).collect()
    }
}
