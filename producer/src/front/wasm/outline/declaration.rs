//! The declaration of one function, from its signature and from its prototype if there is one.

use std::collections::BTreeSet;

use stanch_certificate::Element;
use wasmparser::{FuncType, ValType};

use crate::front::syntax::is_name;
use crate::front::wasm::places::debug_info::{DebugInfo, Param, Prototype, Type};

#[derive(Default)]
pub struct Declaration {
    /// From its name to its result.
    pub head: String,
    /// What its types can't say.
    pub remarks: Vec<String>,
}

/// The structs that the library hands out pointers to. The program keeps such a pointer as a number.
pub fn handles(info: &DebugInfo) -> BTreeSet<&str> {
    let mut handles = BTreeSet::new();
    for prototype in info.functions.values() {
        if let Type::Pointer { to, .. } = &prototype.result
            && let Type::Struct { name, .. } = &**to
        {
            handles.insert(name.as_str());
        }
    }
    handles
}

pub fn declare(
    name: &str,
    signature: &FuncType,
    prototype: Option<&Prototype>,
    handles: &BTreeSet<&str>,
) -> Declaration {
    let mut declaration = Declaration::default();
    let mut names = BTreeSet::new();
    let mut params = Vec::new();
    for (index, (param, &ty)) in
        matched(signature, prototype).into_iter().zip(signature.params()).enumerate()
    {
        let mut name =
            param.name.filter(|name| is_name(name)).unwrap_or_else(|| format!("p{index}"));
        while !names.insert(name.clone()) {
            name.push('_');
        }
        params.push(declaration.param(&name, &param.ty, ty, handles));
    }
    let mut result = String::new();
    if let Some(&ty) = signature.results().first() {
        let declared = prototype.map_or(&Type::Unknown, |it| &it.result);
        if let Some(element) = declaration.scalar("the result", declared, ty) {
            result = format!(" -> {element}");
        }
    }
    declaration.head = format!("{name}({}){result}", params.join(", "));
    declaration
}

/// A parameter for each of the signature's. They are unknown if the prototype does not fit it.
fn matched(signature: &FuncType, prototype: Option<&Prototype>) -> Vec<Param> {
    let mut params = Vec::new();
    if let Some(Prototype { params: written, result }) = prototype {
        // A struct is returned through a first parameter, and passed as a pointer to a copy.
        if matches!(result, Type::Struct { .. }) && signature.results().is_empty() {
            let ty = Type::Pointer { to: Box::new(result.clone()), is_constant: false };
            params.push(Param { name: Some("result".into()), ty });
        }
        for Param { name, ty } in written {
            let ty = match ty {
                Type::Struct { size: Some(5..), .. } => {
                    Type::Pointer { to: Box::new(ty.clone()), is_constant: true }
                }
                _ => ty.clone(),
            };
            params.push(Param { name: name.clone(), ty });
        }
    }
    if params.len() != signature.params().len() {
        params =
            signature.params().iter().map(|_| Param { name: None, ty: Type::Unknown }).collect();
    }
    params
}

impl Declaration {
    fn param(
        &mut self,
        name: &str,
        declared: &Type,
        ty: ValType,
        handles: &BTreeSet<&str>,
    ) -> String {
        if ty == ValType::I32
            && let Type::Pointer { to, is_constant } = declared
            && let Some(element) = self.element(name, to, handles)
        {
            return format!("{}{name}[]: {element}", if *is_constant { "const " } else { "" });
        }
        match self.scalar(&format!("`{name}`"), declared, ty) {
            Some(element) => format!("{name}: {element}"),
            None => name.to_owned(),
        }
    }

    /// The type of the array for a pointer to `target`. It is `None` for a pointer that is no array.
    fn element(&mut self, name: &str, target: &Type, handles: &BTreeSet<&str>) -> Option<Element> {
        Some(match target {
            Type::Function | Type::Struct { size: None, .. } => return None,
            Type::Struct { name, .. } if handles.contains(name.as_str()) => return None,
            Type::Struct { name: kind, size: Some(size) } => {
                self.remarks.push(format!("`{name}` points to a `{kind}` of {size} bytes"));
                Element::U8
            }
            Type::Array { of, .. } => return self.element(name, of, handles),
            Type::Double => {
                self.remarks.push(format!("`{name}` has the bits of each f64"));
                Element::I64
            }
            Type::Number(element) => *element,
            Type::Pointer { .. } => Element::U32,
            Type::Unknown => Element::U8,
        })
    }

    /// The type to write for a number, if it needs one.
    fn scalar(&mut self, what: &str, declared: &Type, ty: ValType) -> Option<Element> {
        match (ty, declared) {
            (ValType::F32, _) => Some(Element::F32),
            (ValType::F64, _) => {
                self.remarks.push(format!("{what} is the bits of an f64"));
                None
            }
            (ValType::I32, Type::Number(Element::F32 | Element::I64)) => None,
            (ValType::I32, Type::Number(element)) => Some(*element),
            (ValType::I32, Type::Pointer { .. }) => Some(Element::U32),
            _ => None,
        }
    }
}
