mod draws;
mod reference;
