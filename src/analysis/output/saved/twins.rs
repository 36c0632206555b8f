//! Conversions between a saved type and its working twin, which name every field and variant of both.

/// `Saved = Working { field, ... }`: converts both ways, each field by its own `From`.
///
/// The engine's public types are open to new fields, so `over BLANK` fills one in field by field.
macro_rules! twin_structs {
    ($saved:ident = $working:ty { $($field:ident),+ $(,)? } over $blank:expr) => {
        impl From<$working> for $saved {
            fn from(working: $working) -> Self {
                Self { $($field: working.$field.into()),+ }
            }
        }

        impl From<$saved> for $working {
            fn from(saved: $saved) -> Self {
                let mut working = $blank;
                $(working.$field = saved.$field.into();)+
                working
            }
        }
    };
    ($saved:ident = $working:ty { $($field:ident),+ $(,)? }) => {
        impl From<$working> for $saved {
            fn from(working: $working) -> Self {
                Self { $($field: working.$field.into()),+ }
            }
        }

        impl From<$saved> for $working {
            fn from(saved: $saved) -> Self {
                Self { $($field: saved.$field.into()),+ }
            }
        }
    };
}

/// `Saved = Working { SavedVariant = WorkingVariant, ... }`: declares the saved enum, and converts both ways.
macro_rules! twin_enums {
    ($saved:ident = $working:ty { $($stored:ident = $variant:ident),+ $(,)? }) => {
        #[derive(serde::Serialize, serde::Deserialize)]
        pub enum $saved {
            $($stored),+
        }

        impl From<$working> for $saved {
            fn from(working: $working) -> Self {
                match working {
                    $(<$working>::$variant => Self::$stored,)+
                    #[allow(unreachable_patterns)]
                    _ => unreachable!("the engine is of this very version, and each of its variants has a twin"),
                }
            }
        }

        impl From<$saved> for $working {
            fn from(saved: $saved) -> Self {
                match saved {
                    $($saved::$stored => Self::$variant),+
                }
            }
        }
    };
}

pub(super) use {twin_enums, twin_structs};

/// Converts each item of a list.
pub fn each<A, B: From<A>>(items: impl IntoIterator<Item = A>) -> Vec<B> {
    items.into_iter().map(B::from).collect()
}
