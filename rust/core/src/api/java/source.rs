//! The text of one Java file, indented, wrapped and with its imports.

use textwrap::core::Word;
use textwrap::{Options, WordSeparator, WordSplitter};

const WIDTH: usize = 120;

/// What generated code may name, in the order of its imports.
const IMPORTS: [&str; 9] = [
    "com.adobe.platform.query.QSException",
    "com.adobe.platform.query.jni.Handle",
    "com.adobe.platform.query.jni.Opaque",
    "com.fasterxml.jackson.annotation.JsonInclude",
    "com.fasterxml.jackson.core.type.TypeReference",
    "java.util.Arrays",
    "java.util.List",
    "java.util.Map",
    "org.apache.spark.sql.SaveMode",
];

#[derive(Default)]
pub struct Source {
    text: String,
    /// The text without its comments, which decides the imports.
    code: String,
    depth: usize,
}

impl Source {
    fn wrap(&mut self, text: &str, first: &str, further: &str, breaks: WordSeparator) {
        let indent = "  ".repeat(self.depth);
        let (first, further) = (format!("{indent}{first}"), format!("{indent}{further}"));
        let options = Options::new(WIDTH).initial_indent(&first).subsequent_indent(&further);
        let options = options.word_separator(breaks).word_splitter(WordSplitter::NoHyphenation).break_words(false);
        self.text += &textwrap::fill(text, options);
        self.text.push('\n');
    }

    pub fn line(&mut self, code: &str) {
        let after_commas = WordSeparator::Custom(|line| Box::new(line.split_inclusive(", ").map(Word::from)));
        self.wrap(code, "", "    ", after_commas);
        self.code += code;
        self.code.push('\n');
    }

    /// An empty line, unless a block has just opened.
    pub fn gap(&mut self) {
        if !self.text.ends_with("{\n") {
            self.text.push('\n');
        }
    }

    /// A Rust comment as Javadoc.
    pub fn doc(&mut self, text: &str) {
        let text = text.split_whitespace().collect::<Vec<_>>().join(" ").replace("`None`", "Null");
        let one_line = format!("/** {text} */");
        if 2 * self.depth + one_line.len() > WIDTH {
            self.wrap("/**", "", "", WordSeparator::AsciiSpace);
            self.wrap(&text, " * ", " * ", WordSeparator::AsciiSpace);
            self.wrap("*/", " ", "", WordSeparator::AsciiSpace);
        } else if !text.is_empty() {
            self.wrap(&one_line, "", "", WordSeparator::AsciiSpace);
        }
    }

    pub fn open(&mut self, head: &str) {
        self.line(&format!("{head} {{"));
        self.depth += 1;
    }

    pub fn close(&mut self) {
        self.depth -= 1;
        self.line("}");
    }

    /// `package` follows the shim's top package.
    pub fn finish(self, package: &str) -> String {
        let words: Vec<_> = self.code.split(|c: char| !c.is_alphanumeric()).collect();
        let used = IMPORTS.iter().filter(|class| class.rsplit('.').next().is_some_and(|name| words.contains(&name)));
        let imports: String = used.map(|class| format!("import {class};\n")).collect();
        let notice = "// Generated from rust/core/src/api by `make generate`. Do not edit.";
        let gap = if imports.is_empty() { "" } else { "\n" };
        format!("{notice}\npackage com.adobe.platform.query{package};\n\n{imports}{gap}{}", self.text)
    }
}
