//! Whole writes as the driver runs them, with no Spark and no emulator.

mod fake_catalog;
mod save_modes;
