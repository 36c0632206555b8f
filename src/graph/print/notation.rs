//! How operations are spelt, in plain text and in LaTeX, with no more brackets than they need.

use crate::graph::{Binary, Unary};

const GREEK: &[&str] = &[
    "alpha", "beta", "gamma", "delta", "epsilon", "zeta", "eta", "theta", "kappa", "lambda", "mu", "nu", "xi", "pi",
    "rho", "sigma", "tau", "phi", "chi", "psi", "omega",
];
const GREEK_LETTERS: &str = "αβγδεζηθκλμνξπρστφχψω";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Notation {
    Text,
    Latex,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Binding {
    Comparison,
    Sum,
    Product,
    Power,
    Atom,
}

#[derive(Clone)]
pub struct Formula {
    pub text: String,
    binding: Binding,
}

fn atom(text: String) -> Formula {
    Formula { text, binding: Binding::Atom }
}

fn joined(parts: &[Formula]) -> String {
    parts.iter().map(|part| part.text.as_str()).collect::<Vec<_>>().join(", ")
}

impl Notation {
    pub fn pick<T>(self, text: T, latex: T) -> T {
        if self == Notation::Text { text } else { latex }
    }

    fn at_least(self, binding: Binding, formula: &Formula) -> String {
        let text = &formula.text;
        if formula.binding >= binding {
            text.clone()
        } else {
            self.pick(format!("({text})"), format!("\\left({text}\\right)"))
        }
    }

    /// In LaTeX, whatever a name holds stays text.
    pub fn name(self, name: &str) -> Formula {
        if self == Notation::Text {
            return atom(name.to_owned());
        }
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let greek =
            GREEK.iter().zip(GREEK_LETTERS.chars()).find(|(word, letter)| **word == stem || stem.chars().eq([*letter]));
        let symbol = match greek {
            Some((word, _)) => format!("\\{word}"),
            None if name == "…" => "\\dots".to_owned(),
            None if stem.len() == 1 && stem.chars().all(char::is_alphabetic) => stem.to_owned(),
            None => return atom(format!("\\mathrm{{{}}}", escaped(name))),
        };
        atom(if stem == name { symbol } else { format!("{symbol}_{{{}}}", &name[stem.len()..]) })
    }

    pub fn number(self, value: f64) -> Formula {
        let rounded: f64 = format!("{value:.6e}").parse().unwrap_or(value);
        let magnitude = match rounded.abs() {
            f64::INFINITY => self.pick("inf", "\\infty").to_owned(),
            size if size.is_nan() => self.pick("invalid", "\\mathrm{invalid}").to_owned(),
            size if size == 0.0 || (1e-4..1e9).contains(&size) => size.to_string(),
            size => format!("{size:e}").replace('e', self.pick("e", "\\,\\mathrm{e}")),
        };
        if rounded < 0.0 {
            Formula { text: format!("-{magnitude}"), binding: Binding::Product }
        } else {
            atom(magnitude)
        }
    }

    pub fn call(self, function: &str, arguments: &[Formula]) -> Formula {
        let arguments = joined(arguments);
        atom(self.pick(
            format!("{function}({arguments})"),
            format!("\\operatorname{{{}}}\\left({arguments}\\right)", escaped(function)),
        ))
    }

    /// The derivative of `function` in its `which`th argument.
    pub fn partial(self, function: &str, which: u8, arguments: &[Formula]) -> Formula {
        let sign =
            self.pick(format!("∂{}", ['₁', '₂', '₃', '₄'][usize::from(which) - 1]), format!("\\partial_{which}"));
        atom(sign + &self.call(function, arguments).text)
    }

    pub fn list(self, parts: &[Formula]) -> Formula {
        atom(self.pick(format!("[{}]", joined(parts)), format!("\\left[{}\\right]", joined(parts))))
    }

    pub fn subscript(self, array: &Formula, subscript: &str) -> Formula {
        let array = self.at_least(Binding::Atom, array);
        atom(self.pick(format!("{array}[{subscript}]"), format!("{{{array}}}_{{\\mathrm{{{}}}}}", escaped(subscript))))
    }

    pub fn sum(self, summand: &Formula) -> Formula {
        atom(self.pick(format!("Σ({})", summand.text), format!("\\sum\\left({}\\right)", summand.text)))
    }

    pub fn matrix_product(self, a: &Formula, b: &Formula) -> Formula {
        self.infix(self.pick("@", "\\times"), Binding::Product, a, b, Binding::Power)
    }

    fn infix(self, sign: &str, binding: Binding, a: &Formula, b: &Formula, right: Binding) -> Formula {
        let right = if b.text.starts_with('-') && binding != Binding::Comparison { Binding::Atom } else { right };
        Formula { text: format!("{} {sign} {}", self.at_least(binding, a), self.at_least(right, b)), binding }
    }

    pub fn unary(self, op: Unary, x: &Formula) -> Formula {
        let name = match op {
            Unary::Identity | Unary::Shift | Unary::Finite => return x.clone(),
            Unary::Negate => {
                return Formula {
                    text: format!(
                        "-{}",
                        self.at_least(if x.text.starts_with('-') { Binding::Atom } else { Binding::Product }, x)
                    ),
                    binding: Binding::Product,
                };
            }
            Unary::Square => return self.binary(Binary::Power, x, &self.number(2.0)),
            Unary::Reciprocal => return self.binary(Binary::Divide, &self.number(1.0), x),
            Unary::Sqrt if self == Notation::Latex => return atom(format!("\\sqrt{{{}}}", x.text)),
            Unary::Sqrt => "sqrt",
            Unary::Exp => "exp",
            Unary::Log => "log",
            Unary::Log1p => "log1p",
            Unary::Expm1 => "expm1",
            Unary::Abs => "abs",
            Unary::Sign => "sign",
            Unary::Floor => "floor",
            Unary::Sin => "sin",
            Unary::Cos => "cos",
            Unary::InvLogit => "inv_logit",
            Unary::Log1pExp => "log1p_exp",
            Unary::Log1mExp => "log1m_exp",
        };
        self.call(name, std::slice::from_ref(x))
    }

    pub fn binary(self, op: Binary, a: &Formula, b: &Formula) -> Formula {
        let compare = |text, latex| {
            self.infix(
                self.pick(text, latex),
                Binding::Comparison,
                &atom(self.at_least(Binding::Sum, a)),
                b,
                Binding::Sum,
            )
        };
        match op {
            Binary::Add
                if let Some(rest) = b.text.strip_prefix('-')
                    && b.binding >= Binding::Product =>
            {
                self.binary(Binary::Subtract, a, &Formula { text: rest.to_owned(), binding: b.binding })
            }
            Binary::Add => self.infix("+", Binding::Sum, a, b, Binding::Sum),
            Binary::Subtract => self.infix("-", Binding::Sum, a, b, Binding::Product),
            Binary::Multiply | Binary::TimesOrZero
                if let Some(divisor) = b.text.strip_prefix("1 / ")
                    && b.binding == Binding::Product =>
            {
                Formula {
                    text: format!("{} / {divisor}", self.at_least(Binding::Product, a)),
                    binding: Binding::Product,
                }
            }
            Binary::Multiply | Binary::TimesOrZero => {
                let right = if b.text.contains(['@', '×']) || b.text.contains("\\times") {
                    Binding::Power
                } else {
                    Binding::Product
                };
                self.infix(self.pick("*", "\\cdot"), Binding::Product, a, b, right)
            }
            Binary::Divide if self == Notation::Latex => {
                Formula { text: format!("\\frac{{{}}}{{{}}}", a.text, b.text), binding: Binding::Power }
            }
            Binary::Divide => self.infix("/", Binding::Product, a, b, Binding::Power),
            Binary::Power => {
                let base = self.at_least(Binding::Atom, a);
                Formula {
                    text: self.pick(
                        format!("{base}^{}", self.at_least(Binding::Atom, b)),
                        format!("{{{base}}}^{{{}}}", b.text),
                    ),
                    binding: Binding::Power,
                }
            }
            Binary::Min => self.call("min", &[a.clone(), b.clone()]),
            Binary::Max => self.call("max", &[a.clone(), b.clone()]),
            Binary::Less => compare("<", "<"),
            Binary::LessOrEqual => compare("<=", "\\le"),
            Binary::Equal => compare("==", "="),
            Binary::NotEqual => compare("!=", "\\ne"),
        }
    }
}

fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '_' | '#' | '%' | '&' | '$' | '{' | '}' => format!("\\{c}"),
        '\\' | '^' | '~' => " ".to_owned(),
        '…' => "\\dots ".to_owned(),
        _ => GREEK_LETTERS
            .chars()
            .position(|letter| letter == c)
            .map_or(c.to_string(), |which| format!("\\{} ", GREEK[which])),
    };
    text.chars().map(escape).collect()
}
