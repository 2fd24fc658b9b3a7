//! The shape of the tiles through which a stencil passes.

use super::kernels::{SCRATCH, THREADS};

/// Tiles are made smaller, down to a node a thread, until there are enough to occupy a large card.
pub(super) const ENOUGH_TILES: usize = 512;

/// The sides of the tile that covers `shape` in the fewest turns of a workgroup, with a halo of `reach` nodes.
/// Sides are not powers of two, which would waste up to half the threads on grids of 2ᵏ + 1 nodes.
pub(super) fn choose(shape: [usize; 3], reach: [usize; 3], most_nodes: usize) -> [usize; 3] {
    let even_cuts = |axis: usize, longest: usize| {
        let length = shape[axis];
        (1..=length.min(longest)).filter(move |&side| length.div_ceil(length.div_ceil(side)) == side)
    };
    let mut best = (usize::MAX, [1; 3]);
    for z in even_cuts(2, 128) {
        for y in even_cuts(1, 16) {
            for x in even_cuts(0, 128).take_while(|x| x * y * z <= most_nodes) {
                let [rows_x, rows_y, row] = [x + 2 * reach[0], y + 2 * reach[1], z + 2 * reach[2]];
                let loaded = rows_x * rows_y * row;
                // A row touches about 8 values more than it needs, since memory comes in lines.
                let traffic = rows_x * rows_y * (row + 8) + 3 * x * y * (z + 8);
                let turns = loaded.div_ceil(THREADS) + 3 * (x * y * z).div_ceil(THREADS);
                let cost = counts(shape, [x, y, z]).iter().product::<usize>() * (traffic + turns * THREADS);
                if loaded <= SCRATCH && cost < best.0 {
                    best = (cost, [x, y, z]);
                }
            }
        }
    }
    best.1
}

/// The most nodes of a tile when a dispatch covers `nodes` in all.
pub(super) fn most_nodes(nodes: usize) -> usize {
    (nodes / ENOUGH_TILES).max(THREADS)
}

/// The tiles along each axis.
pub(super) fn counts(shape: [usize; 3], tile: [usize; 3]) -> [usize; 3] {
    [0, 1, 2].map(|axis| shape[axis].div_ceil(tile[axis]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_fit_and_read_a_node_only_a_few_times() {
        let cases = [
            ([129, 129, 65], [1, 1, 1], 2.2),
            ([513, 513, 129], [1, 1, 1], 2.2),
            ([125, 125, 47], [2, 2, 2], 4.5),
            ([1537, 1, 513], [1, 0, 1], 1.3),
        ];
        for (shape, reach, most_reads) in cases {
            let tile = choose(shape, reach, SCRATCH);
            let loaded: usize = (0..3).map(|axis| tile[axis] + 2 * reach[axis]).product();
            let reads = loaded * counts(shape, tile).iter().product::<usize>();
            assert!(loaded <= SCRATCH && tile[2] >= 12, "{tile:?}");
            assert!(reads as f64 <= most_reads * shape.iter().product::<usize>() as f64, "{shape:?} {tile:?}");
        }
    }
}
