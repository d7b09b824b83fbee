//! Holds the imports against the layers that docs/architecture.md draws.

use std::{collections::BTreeMap, fs, path::Path};

/// Each module in the table of layers, with the number of its layer.
fn documented_layers() -> BTreeMap<String, u32> {
    let mut layers = BTreeMap::new();
    for line in include_str!("../../docs/architecture.md").lines() {
        let cells = Vec::from_iter(line.split('|').map(str::trim));
        if let ["", layer, names, ..] = cells[..]
            && let Ok(layer) = layer.parse()
        {
            layers.extend(names.split(',').map(|name| (name.trim().trim_matches('`').to_owned(), layer)));
        }
    }
    layers
}

/// The text of a file or of all those in a folder, without their tests, which may use anything.
fn code_in(path: &Path) -> String {
    if path.file_stem().is_some_and(|stem| stem == "tests") {
        return String::new();
    }
    if path.is_dir() {
        return fs::read_dir(path).unwrap().map(|entry| code_in(&entry.unwrap().path())).collect();
    }
    let text =
        if path.extension().is_some_and(|it| it == "rs") { fs::read_to_string(path).unwrap() } else { "".into() };
    text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default().into()
}

/// The first word of each path that starts with `crate::`, and of each in a `crate::{…}` list.
fn imports_of(code: &str) -> Vec<String> {
    let first_word =
        |text: &str| String::from_iter(text.trim_start().chars().take_while(|it| *it == '_' || it.is_alphanumeric()));
    let mut imports = Vec::new();
    for path in code.split("crate::").skip(1) {
        imports.push(first_word(path));
        let mut depth = 0;
        for (at, character) in path.char_indices() {
            depth += i32::from(character == '{') - i32::from(character == '}');
            match (depth, character) {
                (0, _) => break,
                (1, '{' | ',') => imports.push(first_word(&path[at + 1..])),
                _ => {}
            }
        }
    }
    imports
}

#[test]
fn imports_are_read_from_lists_and_from_paths() {
    let found = imports_of("use crate::{a::{x, y}, b};\nfn f() { crate::c::g(d, e) }");
    assert_eq!(Vec::from_iter(found.iter().filter(|name| !name.is_empty())), ["a", "b", "c"]);
}

#[test]
fn every_module_is_in_the_table_and_uses_only_lower_layers() {
    const OUTSIDE_THE_TABLE: [&str; 6] = ["lib", "main", "layers", "parts", "stored_files", "testing"];
    let layers = documented_layers();
    let mut modules = Vec::new();
    for entry in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("harness/src")).unwrap() {
        let path = entry.unwrap().path();
        let module = path.file_stem().unwrap().to_string_lossy().into_owned();
        if OUTSIDE_THE_TABLE.contains(&module.as_str()) {
            continue;
        }
        let own = layers.get(&module).unwrap_or_else(|| panic!("add `{module}` to docs/architecture.md"));
        for import in imports_of(&code_in(&path)).iter().filter(|import| **import != module) {
            let is_lower = layers.get(import).is_none_or(|layer| layer < own);
            assert!(is_lower, "`{module}` uses `{import}`, which docs/architecture.md does not put below it");
        }
        modules.push(module);
    }
    assert!(layers.keys().all(|name| modules.contains(name)), "the table names a module that is gone");
}
