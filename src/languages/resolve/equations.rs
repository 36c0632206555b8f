//! Resolves the call of a solver, whose first argument is the name of a function.

use super::resolver::{Declaration, Meaning, Resolver};
use super::scope::Space;
use super::settings::Setting;
use super::tree::{Expr, ExprKind, Name};
use crate::languages::library::functions::Equation;
use crate::languages::syntax::tree as syntax;
use crate::problem::{Problem, closest};

impl<'p> Resolver<'p> {
    pub(super) fn equation(&mut self, equation: Equation, solver: &str, written: &'p [syntax::Expr]) -> ExprKind {
        let (mut arguments, mut settings, mut is_sound) = (Vec::new(), Vec::new(), true);
        for argument in &written[1..] {
            let syntax::ExprKind::Named { name, value } = &argument.kind else {
                arguments.push(self.expression(argument));
                continue;
            };
            let setting = self.setting(name, &settings);
            arguments.push(match setting {
                Some(setting) if setting.is_of_reset() => {
                    let function = self.solved_function(value, &name.text, equation.variables(), false);
                    Expr {
                        kind: function.map_or(ExprKind::Faulty, |name| ExprKind::Name(name.symbol)),
                        span: value.span,
                    }
                }
                _ => self.expression(value),
            });
            is_sound &= setting.is_some();
            settings.extend(setting);
        }
        let has_records = !is_sound || settings.iter().any(|setting| !setting.is_of_reset());
        match self.solved_function(&written[0], solver, equation.variables(), has_records) {
            Some(function) if is_sound => ExprKind::Equation { equation, function, arguments, settings },
            _ => ExprKind::Faulty,
        }
    }

    fn setting(&mut self, name: &syntax::Name, earlier: &[Setting]) -> Option<Setting> {
        let found = Setting::ALL.iter().find(|(text, _)| *text == name.text).map(|&(_, setting)| setting);
        let names = Setting::ALL.map(|(text, _)| text);
        match found {
            Some(setting) if !earlier.contains(&setting) => return found,
            Some(_) => self.refuse(format!("`{}` is given twice", name.text), name.span, "leave one of them out"),
            None => {
                let help = closest(&name.text.to_lowercase(), names)
                    .map_or(format!("it takes `{}`", names.join("`, `")), |near| format!("did you mean `{near}`?"));
                self.refuse(format!("`ode` takes nothing called `{}`", name.text), name.span, help);
            }
        }
        None
    }

    /// The function that `solver` is given. Among dosing records it may also take the number of the record.
    fn solved_function(
        &mut self,
        given: &'p syntax::Expr,
        solver: &str,
        variables: &[&str],
        has_records: bool,
    ) -> Option<Name> {
        let (span, listed) = (given.span, variables.join(", "));
        let name = if let syntax::ExprKind::Name(name) = &given.kind { name.as_str() } else { "" };
        let call =
            if matches!(solver, "when" | "then") { format!("{solver} => f") } else { format!("{solver}(f, ...)") };
        match self.scope.get((Space::Function, name)).copied() {
            Some(Declaration { meaning: Meaning::Function { arity }, span: declared, .. })
                if arity != variables.len() && !(has_records && arity == variables.len() + 1) =>
            {
                let or_record = if has_records { format!(" or ({listed}, record)") } else { String::new() };
                let message = format!("the function of `{solver}` must take ({listed}){or_record}");
                let problem = Problem::error(message).label(span, "").label(declared, format!("this takes {arity}"));
                self.fault(
                    problem.with_help("it can read parameters and data by their names, so they need not be passed"),
                );
            }
            Some(Declaration { symbol, .. }) => return Some(Name { symbol, text: name.to_owned(), span }),
            None => {
                let help = closest(name, self.scope.names(Space::Function))
                    .filter(|_| self.variable(name).is_none() && !name.is_empty());
                let advice = format!("define `fn f({listed}) = ...` before this, and write `{call}`");
                let help = help.map_or(advice, |near| format!("did you mean `{near}`?"));
                self.refuse(format!("`{solver}` takes the name of a function that the model defines"), span, help);
            }
        }
        None
    }
}
