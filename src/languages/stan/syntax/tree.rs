//! The syntax tree of a Stan program. Its depth is bounded by the parser, so that later stages may recurse over it.

use crate::problem::Span;

#[derive(Default)]
pub struct Program {
    pub functions: Vec<Function>,
    pub blocks: Vec<(Block, Vec<Statement>)>,
}

/// In the order in which a program must have them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Block {
    Functions,
    Data,
    TransformedData,
    Parameters,
    TransformedParameters,
    Model,
    GeneratedQuantities,
}

impl Block {
    pub const ALL: [Self; 7] = [
        Self::Functions,
        Self::Data,
        Self::TransformedData,
        Self::Parameters,
        Self::TransformedParameters,
        Self::Model,
        Self::GeneratedQuantities,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Functions => "functions",
            Self::Data => "data",
            Self::TransformedData => "transformed data",
            Self::Parameters => "parameters",
            Self::TransformedParameters => "transformed parameters",
            Self::Model => "model",
            Self::GeneratedQuantities => "generated quantities",
        }
    }
}

#[derive(Clone)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

pub struct Function {
    pub name: Name,
    pub result: Unsized,
    pub formals: Vec<(Unsized, Name)>,
    /// Absent in a forward declaration.
    pub body: Option<Statement>,
}

/// A type in a function's signature, or `void`.
pub struct Unsized {
    pub name: Name,
    pub dimensions: usize,
}

pub struct Declaration {
    pub ty: Name,
    /// The sizes of the array, and those of the vector or matrix in it.
    pub dimensions: Vec<Expr>,
    pub sizes: Vec<Expr>,
    /// `lower`, `upper`, `offset` and `multiplier`.
    pub limits: Vec<(Name, Expr)>,
    pub names: Vec<Declared>,
    /// Of the type alone.
    pub span: Span,
}

pub struct Declared {
    pub name: Name,
    /// The sizes of an array in the old spelling, `real y[N]`.
    pub dimensions: Vec<Expr>,
    pub value: Option<Expr>,
}

pub struct Statement {
    pub kind: StatementKind,
    pub span: Span,
}

pub enum StatementKind {
    Declaration(Box<Declaration>),
    /// `operator` is the `+` of `+=`.
    Assign {
        target: Expr,
        operator: Option<Operator>,
        value: Expr,
    },
    Tilde {
        value: Expr,
        name: Name,
        arguments: Vec<Expr>,
        truncation: Option<Box<[Option<Expr>; 2]>>,
    },
    /// An expression that stands alone, as only a call may.
    Call(Expr),
    Nested(Vec<Statement>),
    If {
        branches: Vec<(Expr, Statement)>,
        otherwise: Option<Box<Statement>>,
    },
    /// With no `last`, it runs over the elements of `first`.
    For {
        counter: Name,
        first: Expr,
        last: Option<Expr>,
        body: Box<Statement>,
    },
    While {
        condition: Expr,
        body: Box<Statement>,
    },
    Break,
    Continue,
    Return(Option<Expr>),
}

pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// How many expressions lie within one another in it.
    pub height: usize,
}

pub enum ExprKind {
    Integer(i64),
    Real(f64),
    Text(String),
    Name(String),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Transpose(Box<Expr>),
    /// Applied from the left. Only a sum has more than one operator, so that a long one is no deep tree.
    Chain {
        first: Box<Expr>,
        rest: Vec<(Operator, Expr)>,
    },
    Conditional(Box<[Expr; 3]>),
    Call {
        name: Name,
        arguments: Vec<Expr>,
    },
    Index {
        array: Box<Expr>,
        subscripts: Vec<Subscript>,
    },
    Row(Vec<Expr>),
    Array(Vec<Expr>),
}

pub enum Subscript {
    At(Expr),
    Slice { first: Option<Expr>, last: Option<Expr>, span: Span },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    MultiplyEach,
    DivideEach,
    IntegerDivide,
    LeftDivide,
    Power,
    PowerEach,
}

/// Each operator's spelling, and how tightly it binds.
pub const OPERATORS: [(Operator, &str, u8); 19] = [
    (Operator::Or, "||", 1),
    (Operator::And, "&&", 2),
    (Operator::Equal, "==", 3),
    (Operator::NotEqual, "!=", 3),
    (Operator::Less, "<", 4),
    (Operator::LessOrEqual, "<=", 4),
    (Operator::Greater, ">", 4),
    (Operator::GreaterOrEqual, ">=", 4),
    (Operator::Add, "+", 5),
    (Operator::Subtract, "-", 5),
    (Operator::Multiply, "*", 6),
    (Operator::Divide, "/", 6),
    (Operator::Remainder, "%", 6),
    (Operator::MultiplyEach, ".*", 6),
    (Operator::DivideEach, "./", 6),
    (Operator::IntegerDivide, "%/%", 7),
    (Operator::LeftDivide, "\\", 7),
    (Operator::Power, "^", 9),
    (Operator::PowerEach, ".^", 9),
];

impl Operator {
    pub fn spelling(self) -> &'static str {
        OPERATORS[self as usize].1
    }

    pub fn spelt(text: &str) -> Option<Self> {
        OPERATORS.iter().find(|entry| entry.1 == text).map(|entry| entry.0)
    }

    pub fn is_additive(self) -> bool {
        matches!(self, Self::Add | Self::Subtract)
    }
}

impl ExprKind {
    /// The expressions directly inside it.
    pub fn parts(&self) -> Vec<&Expr> {
        match self {
            Self::Integer(_) | Self::Real(_) | Self::Text(_) | Self::Name(_) => Vec::new(),
            Self::Negate(inner) | Self::Not(inner) | Self::Transpose(inner) => vec![inner],
            Self::Chain { first, rest } => [&**first].into_iter().chain(rest.iter().map(|(_, part)| part)).collect(),
            Self::Conditional(parts) => parts.iter().collect(),
            Self::Call { arguments: parts, .. } | Self::Row(parts) | Self::Array(parts) => parts.iter().collect(),
            Self::Index { array, subscripts } => {
                let ends = subscripts.iter().flat_map(|subscript| match subscript {
                    Subscript::At(index) => [Some(index), None],
                    Subscript::Slice { first, last, .. } => [first.as_ref(), last.as_ref()],
                });
                [&**array].into_iter().chain(ends.flatten()).collect()
            }
        }
    }
}

impl Statement {
    /// The statements directly inside it.
    pub fn parts(&self) -> Vec<&Statement> {
        match &self.kind {
            StatementKind::Nested(parts) => parts.iter().collect(),
            StatementKind::If { branches, otherwise } => {
                branches.iter().map(|(_, body)| body).chain(otherwise.as_deref()).collect()
            }
            StatementKind::For { body, .. } | StatementKind::While { body, .. } => vec![body],
            _ => Vec::new(),
        }
    }
}
