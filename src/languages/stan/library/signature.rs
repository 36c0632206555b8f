//! The types that a function takes and gives, as the tables write them: `"vec vec > real"`.

use crate::languages::stan::types::{Element, INT, MATRIX, REAL, ROW, Type, VECTOR, listed};

/// A word of a signature, how a message writes it, and the types that it stands for.
type Class = (&'static str, &'static str, fn(Type) -> bool);

const CLASSES: [Class; 16] = [
    ("any", "anything", |_| true),
    ("each", "real or container", |_| true),
    ("array", "array", |ty| ty.dimensions > 0),
    ("box", "container", |ty| !ty.is_scalar()),
    ("dense", "vector, row_vector or matrix", Type::is_dense),
    ("vec", "vector or row_vector", |ty| ty == VECTOR || ty == ROW),
    ("line", "vector, row_vector or array[] real", |ty| ty.rank() == 1),
    ("flat", "vector, row_vector, matrix or array[] real", |ty| ty.rank() == 1 || ty == MATRIX),
    ("list", "vector, row_vector or array", |ty| ty.rank() == 1 || ty.dimensions > 0),
    ("many", "reals", |ty| ty.rank() <= 1),
    ("counts", "ints", |ty| ty.rank() <= 1 && ty.holds_integers()),
    ("vecs", "vectors", |ty| ty.dimensions <= 1 && matches!(ty.element, Element::Vector | Element::Row)),
    ("points", "array[] real or array[] vector", |ty| ty.dimensions == 1 && ty.rank() <= 2),
    ("design", "matrix or row_vector", |ty| ty == MATRIX || ty == ROW),
    ("numbers", "int, real or an array of them", |ty| ty.rank() == ty.dimensions),
    ("integers", "int or an array of them", Type::holds_integers),
];

/// The type that a word such as `real` or `row[]` names.
fn exactly(word: &str) -> Option<Type> {
    let element = word.trim_end_matches("[]");
    Some(if element == "row" { ROW } else { Type::named(element)? }.in_array((word.len() - element.len()) / 2))
}

fn admits(word: &str, ty: Type) -> bool {
    match CLASSES.iter().find(|class| class.0 == word) {
        Some(class) => class.2(ty),
        None if let Some(element) = word.strip_suffix("..").and_then(exactly) => ty.element == element.element,
        None => ty.serves_as(exactly(word).expect("a word of a signature")),
    }
}

/// Whether these types fit the words. Those for `each` that are no scalars must be alike.
pub fn fits(words: &str, types: &[Type]) -> bool {
    let pairs = || words.split_whitespace().zip(types);
    let mut paired = pairs().filter(|(word, ty)| *word == "each" && !ty.is_scalar()).map(|(_, ty)| ty.of_reals());
    words.split_whitespace().count() == types.len()
        && pairs().all(|(word, &ty)| admits(word, ty))
        && paired.next().is_none_or(|first| paired.all(|other| other == first))
}

/// What a function gives for these types, if it takes them.
///
/// `a` is the type of the first argument and `b` of the second, `each` that of the container among them, in reals, and
/// `common` one that the first two both serve as.
pub fn result(signature: &str, types: &[Type]) -> Option<Type> {
    let (takes, gives) = signature.split_once('>').expect("a signature");
    if !fits(takes, types) {
        return None;
    }
    let (gives, word) = (gives.trim(), gives.trim().trim_end_matches("[]"));
    let ty = match word {
        "a" => types[0],
        "b" => types[1],
        "each" => types.iter().find(|ty| !ty.is_scalar()).unwrap_or(&REAL).of_reals(),
        "integers" => INT.in_array(types.iter().map(|ty| ty.dimensions).max().unwrap_or(0)),
        "common" => types[0].common(types[1])?,
        _ => return exactly(gives),
    };
    Some(ty.in_array((gives.len() - word.len()) / 2))
}

/// What a signature takes, for a message.
pub fn described(signature: &str) -> String {
    let word = |word: &str| match CLASSES.iter().find(|class| class.0 == word) {
        Some(class) => class.1.replace(", ", " | ").replace(" or ", " | "),
        None => exactly(word.trim_end_matches("..")).map_or_else(String::new, |ty| ty.to_string()),
    };
    listed(signature.split('>').next().unwrap_or_default().split_whitespace().map(word))
}
