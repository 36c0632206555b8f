//! The parser that pest makes of the grammar, and a way through what it finds.

use std::iter::Peekable;

use pest::iterators::{Pair, Pairs};

#[derive(pest_derive::Parser)]
#[grammar = "grammar/stan.pest"]
pub struct Grammar;

/// The parts of one match, from left to right.
pub struct Parts<'t>(Peekable<Pairs<'t, Rule>>);

impl<'t> Parts<'t> {
    pub fn of(pair: Pair<'t, Rule>) -> Self {
        Self(pair.into_inner().peekable())
    }

    /// The next part that is no bracket or keyword, if it matched `rule`.
    pub fn optional(&mut self, rule: Rule) -> Option<Pair<'t, Rule>> {
        while self.0.next_if(|part| part.as_rule() != rule && is_filler(part.as_rule())).is_some() {}
        self.0.next_if(|part| part.as_rule() == rule)
    }

    /// The next part, which the grammar demands.
    pub fn required(&mut self) -> Pair<'t, Rule> {
        self.next().expect("the grammar demands one more part")
    }
}

impl<'t> Iterator for Parts<'t> {
    type Item = Pair<'t, Rule>;

    fn next(&mut self) -> Option<Self::Item> {
        self.0.find(|part| !is_filler(part.as_rule()))
    }
}

fn is_filler(rule: Rule) -> bool {
    use Rule::*;
    matches!(rule, semicolon | comma | bar | equals | close_angle | EOI)
        || matches!(rule, open_round | close_round | open_square | close_square | open_curly | close_curly)
        || matches!(rule, array_word | profile_word | if_word | else_word | for_word | in_word | while_word)
        || matches!(rule, return_word | data_word)
}
