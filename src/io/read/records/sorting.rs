//! Traces in any order, sorted into shots.

use std::collections::{BTreeMap, HashMap};

use super::headers::TraceHeader;
use crate::text::counted;

/// One shot's traces.
#[derive(Debug)]
pub(super) struct Gather {
    pub source: [f64; 3],
    /// Their indices in the file, in the order of their channels.
    pub traces: Vec<usize>,
}

/// The shots, in the order of their numbers. Traces of one number that name different sources are different shots,
/// since many writers leave the number at zero. The geometry of a trace that is not `live` may be blank, so it joins
/// a shot of its number if there is one.
pub(super) fn into_shots(headers: &[TraceHeader], live: &[bool], notices: &mut Vec<String>) -> Vec<Gather> {
    let mut numbered: BTreeMap<i32, Vec<Gather>> = BTreeMap::new();
    let mut known = HashMap::new();
    for wanted in [true, false] {
        for (index, header) in headers.iter().enumerate().filter(|&(index, _)| live[index] == wanted) {
            let shots = numbered.entry(header.shot).or_default();
            let is_blank = !wanted && header.source == [0.0; 3] && !shots.is_empty();
            let place = *known.entry((header.shot, header.source.map(f64::to_bits))).or_insert_with(|| {
                shots.extend((!is_blank).then(|| Gather { source: header.source, traces: Vec::new() }));
                shots.len() - 1
            });
            shots[place].traces.push(index);
        }
    }
    if let Some((number, shots)) = numbered.iter().find(|(_, shots)| shots.len() > 1) {
        notices.push(format!(
            "the traces with the shot number {number} (byte 9) have {}; each is taken as a shot of its own",
            counted(shots.len(), "source position")
        ));
    }
    let mut shots: Vec<Gather> = numbered.into_values().flatten().collect();
    shots.iter_mut().for_each(|shot| shot.traces.sort_by_key(|&index| (headers[index].channel, index)));
    shots
}
