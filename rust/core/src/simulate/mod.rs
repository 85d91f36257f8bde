//! The built-in simulators whose event loops are too slow in Python.

mod assembly;
mod epidemic;

pub use assembly::assemble_to_order;
pub use epidemic::epidemic;
