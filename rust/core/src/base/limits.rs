//! Bounds on input. `docs/guide/reliability.md` lists them.

/// Bytes in one row, on the wire or from Spark.
pub const ROW_BYTES: usize = 64 << 20;
/// Values in one row, nulls inside arrays and maps included: `{}` can stand for thousands of them.
pub const ROW_VALUES: usize = 8 << 20;
/// Levels of structs, arrays and maps in a schema.
pub const SCHEMA_DEPTH: usize = 50;
/// Leaves in a schema. The platform itself ingests 10,000.
pub const SCHEMA_LEAVES: usize = 20_000;
/// Bytes in a REST reply or a Parquet footer.
pub const REPLY_BYTES: usize = 64 << 20;
/// Bytes in `ssl-root-cert`, which travels with every task. A system's whole bundle has about a fifth of this.
pub const PEM_BYTES: usize = 1 << 20;
/// Bytes of SQL for the predicates of one scan. Past this they stay in Spark.
pub const PREDICATE_BYTES: usize = 256 << 10;
/// Bytes of SQL for a pushed plan. Past this, smaller parts of it are pushed.
pub const STATEMENT_BYTES: usize = 1 << 20;
/// Levels of brackets and CASE in one pushed expression. The server's parser recurses on a stack of unknown size.
pub const EXPRESSION_DEPTH: usize = 100;
/// Entries in a paged listing, so that a server that pages for ever ends in an error.
pub const LISTED_ITEMS: usize = 1_000_000;

/// The size at which an Arrow batch is closed.
pub const BATCH_BYTES: usize = 4 << 20;
/// The number of values, nulls included, at which an Arrow batch is closed.
pub const BATCH_VALUES: usize = 1 << 20;
pub const BATCH_ROWS: usize = 8192;
