//! Describes a compiled model to the search for its structure.

use super::Model;
use crate::graph::structure::{Declared, Kind, Source, Written};
use crate::languages::lower::{Coupling, Parameter};
use crate::languages::value::excerpt;
use crate::problem::Problem;

impl Source for Model {
    fn quote(&self, statement: usize) -> String {
        let span = self.built.sites[statement].span;
        let marked = Problem::error("").label(span, "").within(&self.source);
        let line = marked.place().map_or(String::new(), |(_, line, _)| format!(" on line {line}"));
        format!("`{}`{line}", excerpt(&self.source, span))
    }
}

impl Model {
    pub(super) fn written<'m>(&'m self) -> Written<'m> {
        let (arena, built) = (&self.arena, &self.built);
        let declared = |(parameter, &jacobian): (&'m Parameter, _)| Declared {
            name: &parameter.name,
            element_names: &parameter.element_names,
            kind: match parameter.coupling {
                Coupling::Free if !parameter.open_ended => Kind::Interval,
                Coupling::Shares => Kind::Simplex,
                Coupling::Sorted => Kind::Ordered { is_bounded: !parameter.open_ended },
                _ => Kind::Other,
            },
            shape: parameter.coordinates.clone(),
            range: parameter.range(),
            input: parameter.input,
            value: parameter.value,
            jacobian,
            has_starts: parameter.start.is_some(),
        };
        let parameters = built.parameters.iter().zip(&built.jacobians).map(declared).collect();
        let statements = built.sites.iter().map(|site| site.total).collect();
        let observed = built.sites.iter().filter(|site| site.datum.is_some_and(|(datum, _)| arena[datum].known));
        let observations = observed.map(|site| site.rows).collect();
        Written {
            target: self,
            cost_of_solving: self.cost_of_solving(),
            source: self,
            arena,
            density: self.density,
            statements,
            observations,
            parameters,
        }
    }
}
