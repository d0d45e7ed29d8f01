//! The definition and repetition levels of a batch's leaves.
//!
//! A struct's levels are worked out once for all of its fields, and a field looks only at the places where its parent
//! is present. So a sparse leaf costs little more than its values, however the nulls are scattered.

use std::rc::Rc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, StructArray};
use arrow_schema::{DataType, Field};

use crate::Result;

/// Where a value that is not null lies: among the levels, and in its array.
#[derive(Clone, Copy, Default)]
pub struct Spot {
    slot: u32,
    pub index: u32,
}

/// A level fits a byte, since a schema's depth is limited.
#[derive(Default)]
pub struct Levels {
    pub definitions: Vec<u8>,
    /// Only an array or a map changes these, so the fields below one share them.
    pub repetitions: Rc<Vec<u8>>,
    pub present: Vec<Spot>,
    /// The definition level of what is present.
    pub depth: u8,
    /// The arrays and maps above.
    pub nesting: u8,
}

type Visit<'a> = dyn FnMut(&dyn Array, &Levels) -> Result<()> + 'a;

/// Visits each leaf, in the order of the file's columns.
pub fn for_each_leaf(batch: &StructArray, visit: &mut Visit) -> Result<()> {
    let present = (0..batch.len() as u32).map(|row| Spot { slot: row, index: row }).collect();
    let zeros = vec![0; batch.len()];
    Levels { definitions: zeros.clone(), repetitions: zeros.into(), present, ..Levels::default() }.fields(batch, visit)
}

impl Levels {
    fn fields(&self, array: &StructArray, visit: &mut Visit) -> Result<()> {
        array.fields().iter().zip(array.columns()).try_for_each(|(field, column)| self.field(field, column, visit))
    }

    fn field(&self, field: &Field, array: &dyn Array, visit: &mut Visit) -> Result<()> {
        let optional = field.is_nullable().then(|| self.optional(array));
        let levels = optional.as_ref().unwrap_or(self);
        match array.data_type() {
            DataType::Struct(_) => levels.fields(array.as_struct(), visit),
            DataType::List(element) => {
                let list = array.as_list::<i32>();
                levels.repeated(list.value_offsets()).field(element, list.values(), visit)
            }
            DataType::Map(..) => {
                levels.repeated(array.as_map().value_offsets()).fields(array.as_map().entries(), visit)
            }
            _ => visit(array, levels),
        }
    }

    fn optional(&self, array: &dyn Array) -> Self {
        let present = crate::columns::valid::select(&self.present, |spot| spot.index as usize, array.nulls());
        let (mut definitions, depth) = (self.definitions.clone(), self.depth + 1);
        for spot in &present {
            definitions[spot.slot as usize] = depth;
        }
        Self { definitions, repetitions: self.repetitions.clone(), present, depth, nesting: self.nesting }
    }

    /// Each element takes a slot. An array that is empty or absent keeps its own.
    fn repeated(&self, offsets: &[i32]) -> Self {
        let (depth, nesting) = (self.depth + 1, self.nesting + 1);
        let elements = (offsets[offsets.len() - 1] - offsets[0]) as usize;
        let [mut definitions, mut repetitions] =
            [(); 2].map(|()| Vec::with_capacity(self.definitions.len() + elements));
        let (mut present, mut copied) = (Vec::with_capacity(elements), 0);
        for spot in &self.present {
            let (slot, first, end) =
                (spot.slot as usize, offsets[spot.index as usize], offsets[spot.index as usize + 1]);
            if first == end {
                continue;
            }
            if copied < slot {
                definitions.extend_from_slice(&self.definitions[copied..slot]);
                repetitions.extend_from_slice(&self.repetitions[copied..slot]);
            }
            copied = slot + 1;
            for index in first..end {
                present.push(Spot { slot: definitions.len() as u32, index: index as u32 });
                definitions.push(depth);
                repetitions.push(if index == first { self.repetitions[slot] } else { nesting });
            }
        }
        definitions.extend_from_slice(&self.definitions[copied..]);
        repetitions.extend_from_slice(&self.repetitions[copied..]);
        Self { definitions, repetitions: repetitions.into(), present, depth, nesting }
    }
}
