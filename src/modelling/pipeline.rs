//! Stepping that runs ahead, so that a GPU takes the next shot's steps while the host works on the last one's field.

use crate::error::Result;
use crate::solver::{Gauges, Goal, Monitor, Outcome, Stepping};
use crate::stencil::RightSide;

/// One solve.
#[derive(Clone, PartialEq)]
pub(super) struct Order {
    pub side: RightSide,
    pub gauges: Gauges,
    pub goal: Goal,
    /// The only nodes that will be read, if they are few. The field may be left zero at all others.
    pub nodes: Option<Vec<usize>>,
}

/// Stepping that may have begun a solve before it is asked for.
pub(super) struct Pipeline {
    pub stepping: Stepping,
    /// That solve, and its outcome if another has had to follow it.
    ahead: Option<(Order, Option<Outcome>)>,
}

impl Pipeline {
    pub fn new(stepping: Stepping) -> Self {
        Pipeline { stepping, ahead: None }
    }

    pub fn solve(&mut self, order: Order, monitor: Monitor) -> Result<Outcome> {
        if let Some((early, outcome)) = self.ahead.take() {
            let outcome = outcome.map_or_else(|| self.carry_out(early.clone(), monitor), Ok)?;
            if early == order {
                return Ok(outcome);
            }
            self.ahead = Some((early, Some(outcome)));
        }
        self.carry_out(order, monitor)
    }

    fn carry_out(&mut self, Order { side, gauges, goal, nodes }: Order, monitor: Monitor) -> Result<Outcome> {
        self.stepping.solve(side, &gauges, &goal.stop(std::slice::from_ref(&gauges)), nodes.as_deref(), monitor)
    }

    /// Queues the first steps of `order`, for which `solve` will be called.
    pub fn begin(&mut self, order: Order, monitor: Monitor) -> Result<()> {
        let stop = order.goal.stop(std::slice::from_ref(&order.gauges));
        self.stepping.begin(order.side.clone(), &order.gauges, &stop, monitor)?;
        self.ahead = Some((order, None));
        Ok(())
    }
}
