impl super::Model {
    pub fn derive(&self, _latex: bool) -> String {
        String::new()
    }
}
