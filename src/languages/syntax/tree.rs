//! The syntax tree. Its depth is bounded by the parser, so that later stages may recurse over it.

use crate::problem::Span;

#[derive(Clone, Debug)]
pub struct Program {
    pub statements: Vec<Statement>,
}

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum StatementKind {
    /// `data from "file"`; the name holds the path without its quotes.
    DataFrom(Name),
    Data(Box<DataDeclaration>),
    Param(Box<ParamDeclaration>),
    Start {
        name: Name,
        distribution: Expr,
    },
    Let {
        name: Name,
        value: Expr,
    },
    /// At least one of the type and the value is there.
    Var {
        name: Name,
        ty: Option<Type>,
        value: Option<Expr>,
    },
    /// `name[i][j, k] = value` has two lists of subscripts. `target += ...` is [`StatementKind::Target`].
    Assign {
        name: Name,
        subscripts: Vec<Vec<Subscript>>,
        adds: bool,
        value: Expr,
    },
    Tilde {
        value: Expr,
        distribution: Expr,
    },
    Target(Expr),
    Output {
        name: Name,
        value: Expr,
    },
    Predict {
        name: Name,
        distribution: Expr,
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
    /// `fn f(a) = e` has a body of one `Return`.
    Function {
        name: Name,
        parameters: Vec<Name>,
        body: Vec<Statement>,
    },
    Return(Expr),
}

#[derive(Clone, Debug)]
pub struct DataDeclaration {
    pub names: Vec<Name>,
    pub ty: Type,
    /// The factor whose levels it shares.
    pub like: Option<Name>,
    pub bounds: Option<Bounds>,
    /// The list of a factor's labels.
    pub order: Option<Expr>,
    pub or_missing: bool,
    /// A default, or a call of `column` or `columns`.
    pub value: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct ParamDeclaration {
    pub names: Vec<Name>,
    pub ty: Option<Type>,
    pub bounds: Option<Bounds>,
    pub prior: Option<Expr>,
    /// A name or a call.
    pub via: Option<Expr>,
}

/// The parser takes any name as a type; the compiler knows which exist.
#[derive(Clone, Debug)]
pub struct Type {
    pub name: Name,
    pub sizes: Vec<Expr>,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub struct Bounds {
    pub low: Expr,
    pub high: Expr,
    pub span: Span,
}

/// `variable in first:last`.
#[derive(Clone, Debug)]
pub struct Range {
    pub variable: Name,
    pub first: Expr,
    /// Absent in a loop over an array, which `first` then is.
    pub last: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    /// Digits alone. A number with a point or an exponent is a [`ExprKind::Real`].
    Integer(i64),
    Real(f64),
    Text(String),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    /// Operators of one precedence, applied from the left, so that a long sum is not a deep tree.
    /// `^` and comparisons have exactly one entry in `rest`.
    Chain {
        first: Box<Expr>,
        rest: Vec<(Operator, Expr)>,
    },
    /// A function or a distribution.
    Call {
        name: Name,
        arguments: Vec<Expr>,
    },
    /// `mixture(W => D, ...)`.
    Mixture(Vec<Component>),
    /// `name => value`, among the last arguments of `ode`.
    Named {
        name: Name,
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

/// `weight => distribution`, perhaps followed by `for k in A:B`.
#[derive(Clone, Debug)]
pub struct Component {
    pub weight: Expr,
    pub distribution: Expr,
    pub range: Option<Range>,
}

#[derive(Clone, Debug)]
pub enum Subscript {
    At(Expr),
    Slice { first: Option<Expr>, last: Option<Expr>, span: Span },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    MatrixMultiply,
    Power,
}

impl Operator {
    pub fn is_comparison(self) -> bool {
        matches!(
            self,
            Self::Less | Self::LessOrEqual | Self::Greater | Self::GreaterOrEqual | Self::Equal | Self::NotEqual
        )
    }
}
