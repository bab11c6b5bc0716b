//! Incidences from hazards that are known only on a grid.

/// Cumulative incidences from tables of `rows` rows that hold each cause's cumulative hazard by steps.
///
/// The fall in survival over a step is shared in proportion to the causes' steps.
pub fn incidence_from_steps(steps: &[&[f64]], rows: usize) -> Vec<Vec<f64>> {
    let cells = steps.first().map_or(0, |table| table.len());
    let mut incidences = vec![vec![0.0; cells]; steps.len()];
    let mut survival = vec![1.0; rows];
    for cell in 0..cells {
        let total: f64 = steps.iter().map(|table| table[cell]).sum();
        let fall = -survival[cell % rows] * (-total).exp_m1();
        survival[cell % rows] -= fall;
        for (incidence, table) in incidences.iter_mut().zip(steps) {
            let before = if cell < rows { 0.0 } else { incidence[cell - rows] };
            incidence[cell] = before + if total == 0.0 { 0.0 } else { fall * table[cell] / total };
        }
    }
    incidences
}
