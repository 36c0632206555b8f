//! Describes a compiled model to the search for its structure.

use jams_engine::target::Target;

use crate::graph::structure::{Declared, Kind, Written};
use crate::graph::{Arena, NodeId};
use crate::languages::lower::{Built, Coupling, Parameter};

pub fn written<'m>(target: &'m dyn Target, arena: &'m Arena, built: &'m Built, density: NodeId) -> Written<'m> {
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
    Written { target, arena, density, statements, observations: observed.map(|site| site.rows).collect(), parameters }
}
