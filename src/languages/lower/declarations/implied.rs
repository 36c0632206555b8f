//! What a Stan program's data may leave out: an integer that is the size of some array in them, and an empty array.

use crate::languages::lower::state::Lowering;
use crate::languages::resolve::tree::{DataDeclaration, Name};
use crate::languages::value::{Abort, Outcome, Value};

pub fn implied<'g>(lower: &mut Lowering<'g>, name: &Name, data: &'g DataDeclaration) -> Outcome<Option<Value<'g>>> {
    if data.sizes.axes.is_empty() {
        let size = lower.program.size_in(lower.inputs, name.symbol)?;
        return Ok(size.map(|size| lower.context.integer(size as i64, name.span)));
    }
    match lower.shape(&data.sizes) {
        Ok(shape) => Ok(shape.contains(&0).then(|| Value::uniform(&shape, lower.context.graph.count(0), name.span))),
        Err(Abort::Poisoned) => Ok(None),
        Err(stop) => Err(stop),
    }
}
