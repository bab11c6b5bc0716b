//! Typed access to a named R list. Slices view R's memory without a copy; the
//! arguments of the call keep that memory alive until the call returns.

use extendr_api::prelude::*;
use lexishaz_core::{Error, Result};
use std::marker::PhantomData;

pub struct Fields<'call> {
    entries: Vec<(&'static str, Robj)>,
    call: PhantomData<&'call Robj>,
}

fn invalid(name: &str) -> Error {
    Error::Invalid(format!("field {name} is missing or has the wrong type"))
}

fn doubles<'call>(value: &Robj, name: &str) -> Result<&'call [f64]> {
    // R's pointer to an empty vector need not be aligned.
    if value.is_real() && value.is_empty() {
        return Ok(&[]);
    }
    let values = value.as_real_slice().ok_or_else(|| invalid(name))?;
    // SAFETY: `value` is a handle to an element of a list that outlives `'call`.
    // R does not move vectors, and nothing changes that list during the call.
    Ok(unsafe { std::slice::from_raw_parts(values.as_ptr(), values.len()) })
}

impl<'call> Fields<'call> {
    pub fn new(list: &'call Robj) -> Result<Self> {
        Self::inside(list, "input")
    }

    fn inside(list: &Robj, name: &str) -> Result<Self> {
        let entries = list.as_list().ok_or_else(|| invalid(name))?.iter().collect();
        Ok(Self { entries, call: PhantomData })
    }

    /// `NULL` counts as absent.
    fn find(&self, name: &str) -> Option<&Robj> {
        self.entries
            .iter()
            .find(|entry| entry.0 == name)
            .map(|entry| &entry.1)
            .filter(|value| !value.is_null())
    }

    fn items(&self, name: &str) -> Result<Vec<Robj>> {
        let list = self
            .find(name)
            .map(|value| value.as_list().ok_or_else(|| invalid(name)))
            .transpose()?;
        Ok(list.map_or(Vec::new(), |list| list.values().collect()))
    }

    pub fn as_given(&self, name: &str) -> Result<Robj> {
        self.find(name).cloned().ok_or_else(|| invalid(name))
    }

    pub fn has(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    pub fn flag(&self, name: &str) -> bool {
        self.find(name).and_then(Robj::as_bool).unwrap_or(false)
    }

    pub fn optional(&self, name: &str) -> Result<Option<&'call [f64]>> {
        self.find(name).map(|value| doubles(value, name)).transpose()
    }

    pub fn numbers(&self, name: &str) -> Result<&'call [f64]> {
        self.optional(name)?.ok_or_else(|| invalid(name))
    }

    pub fn array<const N: usize>(&self, name: &str) -> Result<[f64; N]> {
        self.numbers(name)?.try_into().map_err(|_| invalid(name))
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        let whole = self.find(name).and_then(Robj::as_integer).map(f64::from);
        whole.map_or_else(|| self.array(name).map(|[number]| number), Ok)
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        Ok(self.number(name)? as usize)
    }

    pub fn choice<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<T> {
        let word = self.find(name).and_then(Robj::as_str);
        choices
            .iter()
            .find(|choice| Some(choice.0) == word)
            .map(|choice| choice.1)
            .ok_or_else(|| invalid(name))
    }

    pub fn choices<T: Copy>(&self, name: &str, choices: &[(&str, T)]) -> Result<Vec<T>> {
        let words = self.find(name).and_then(Robj::as_str_vector).ok_or_else(|| invalid(name))?;
        let pick = |word: &str| choices.iter().find(|choice| choice.0 == word).map(|x| x.1);
        words.into_iter().map(|word| pick(word).ok_or_else(|| invalid(name))).collect()
    }

    pub fn function(&self, name: &str) -> Result<Function> {
        self.find(name).and_then(Robj::as_function).ok_or_else(|| invalid(name))
    }

    pub fn list(&self, name: &str) -> Result<Self> {
        Self::inside(self.find(name).ok_or_else(|| invalid(name))?, name)
    }

    /// Reads each element of a list of lists.
    pub fn each<T>(&self, name: &str, read: impl Fn(&Self) -> Result<T>) -> Result<Vec<T>> {
        self.items(name)?.iter().map(|item| read(&Self::inside(item, name)?)).collect()
    }

    pub fn vectors(&self, name: &str) -> Result<Vec<&'call [f64]>> {
        self.items(name)?.iter().map(|item| doubles(item, name)).collect()
    }
}
