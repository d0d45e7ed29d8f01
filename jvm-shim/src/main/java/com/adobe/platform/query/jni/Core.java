package com.adobe.platform.query.jni;

import java.util.List;
import java.util.Map;
import org.apache.spark.sql.types.StructType;

/**
 * The core's calls that need no handle: one method for each variant of `Call` in rust/core/src/api. A test there reads
 * this file, and fails if a name or a key differs.
 */
public final class Core {
  private static final Handle CORE = Handle.CORE;

  private Core() { }

  /** `schema` is the user's, or null. A catalog's table gets every field of its schema. */
  public static Replies.Loaded load(Opaque sources, StructType schema, boolean isOfCatalog) {
    Opaque wanted = schema == null ? null : Opaque.ofText(schema.json());
    return CORE.call(Replies.Loaded.class, "load", "sources", sources, "schema", wanted, "is_of_catalog", isOfCatalog);
  }

  /** The load with the credentials that `sources` have now. */
  public static Opaque renew(Opaque load, Opaque sources) {
    return CORE.call(Opaque.class, "renew", "load", load, "sources", sources);
  }

  /** A scan of everything. `earlier` are the load's completed jobs. */
  public static Opaque newScan(String zone, List<Opaque> earlier) {
    return CORE.call(Opaque.class, "new_scan", "zone", zone, "earlier", earlier);
  }

  public static Replies.Pushed push(Opaque load, Opaque scan, Requests.Step step) {
    return CORE.call(Replies.Pushed.class, "push", "load", load, "scan", scan, "step", step);
  }

  public static Replies.Description describe(Opaque load, Opaque scan) {
    return CORE.call(Replies.Description.class, "describe", "load", load, "scan", scan);
  }

  public static Replies.Rewrite rewrite(Requests.Offer offer) {
    return CORE.call(Replies.Rewrite.class, "rewrite", "offer", offer);
  }

  public static Replies.Planned plan(Opaque load, Opaque scan, Requests.Execution execution) {
    return CORE.call(Replies.Planned.class, "plan", "load", load, "scan", scan, "execution", execution);
  }

  /** A scan's rows by the interactive route, or null if its job must run. */
  public static Opaque peek(Opaque load, Opaque scan) {
    return CORE.call(Opaque.class, "peek", "load", load, "scan", scan);
  }

  /** Throws if this process could not read a job's output. */
  public static void probe(Opaque load) {
    CORE.call("probe", "load", load);
  }

  public static Replies.Submitted submitJob(Opaque load, Opaque scan) {
    return CORE.call(Replies.Submitted.class, "submit_job", "load", load, "scan", scan);
  }

  /** A further job, or null if `output` can be read. */
  public static Replies.Submitted followJob(Opaque load, Opaque scan, Opaque output) {
    return CORE.call(Replies.Submitted.class, "follow_job", "load", load, "scan", scan, "output", output);
  }

  /** Gives the job's output. */
  public static Opaque awaitJob(Opaque load, Opaque job) {
    return CORE.call(Opaque.class, "await_job", "load", load, "job", job);
  }

  public static void endJob(Opaque load, Opaque job, boolean hasSucceeded) {
    CORE.call("end_job", "load", load, "job", job, "has_succeeded", hasSucceeded);
  }

  /** Deletes the job's temporary dataset. */
  public static void cleanJob(Opaque load, Opaque job) {
    CORE.call("clean_job", "load", load, "job", job);
  }

  /** The load by a route that can follow snapshots. */
  public static Opaque forStream(Opaque load) {
    return CORE.call(Opaque.class, "for_stream", "load", load);
  }

  public static Opaque firstOffset(Opaque load) {
    return CORE.call(Opaque.class, "first_offset", "load", load);
  }

  public static Opaque lastOffset(Opaque load) {
    return CORE.call(Opaque.class, "last_offset", "load", load);
  }

  /** `bound` and `most` may be null. */
  public static Opaque nextOffset(Opaque load, Opaque start, Opaque bound, Integer most) {
    return CORE.call(Opaque.class, "next_offset", "load", load, "start", start, "bound", bound, "most", most);
  }

  /** The most snapshots that one trigger may read, or null if there is no limit. */
  public static Integer snapshotsPerTrigger(Opaque load) {
    return CORE.call(Integer.class, "snapshots_per_trigger", "load", load);
  }

  /** The scan of what a stream gained between two offsets. */
  public static Opaque increment(Opaque load, Opaque scan, Opaque start, Opaque end) {
    return CORE.call(Opaque.class, "increment", "load", load, "scan", scan, "start", start, "end", end);
  }

  /** Throws unless the usage policies allow these scans together. */
  public static void judge(List<Requests.Use> uses) {
    CORE.call("judge", "uses", uses);
  }

  public static boolean inheritsLabels(Opaque sources) {
    return CORE.call(Boolean.class, "inherits_labels", "sources", sources);
  }

  /** One of Adobe's window functions, in standard SQL. */
  public static String expand(Requests.FunctionCall function) {
    return CORE.call(String.class, "expand", "function", function);
  }

  public static String credential(Requests.Settings sources, String key) {
    return CORE.call(String.class, "credential", "sources", sources, "key", key);
  }

  /** Throws if the options name nothing to read or write. */
  public static void requireTarget(Requests.Settings sources) {
    CORE.call("require_target", "sources", sources);
  }

  /** The options in force that pick or guard what a read gives, as text. */
  public static String restrictions(Requests.Settings sources) {
    return CORE.call(String.class, "restrictions", "sources", sources);
  }

  public static String[] sandboxes(Requests.Settings sources) {
    return CORE.call(String[].class, "sandboxes", "sources", sources);
  }

  public static String[] tables(Requests.Settings sources) {
    return CORE.call(String[].class, "tables", "sources", sources);
  }

  /** The options that a new table's clauses come to. Throws for a clause that cannot be honoured. */
  @SuppressWarnings("unchecked") // The core answers with an object of strings.
  public static Map<String, String> declareTable(Requests.Settings sources, Requests.Declaration table) {
    return CORE.call(Map.class, "declare_table", "sources", sources, "table", table);
  }

  /** Makes an empty dataset, and gives the keys of the change. */
  public static String[] createTable(Requests.Settings sources, StructType schema) {
    return CORE.call(String[].class, "create_table", "sources", sources, "schema", Opaque.ofText(schema.json()));
  }

  /** Gives the keys of the change. */
  public static String[] alterTable(Requests.Settings sources, Requests.Alteration alteration) {
    return CORE.call(String[].class, "alter_table", "sources", sources, "alteration", alteration);
  }

  /** Gives the keys of the change, or none if there is no such table. */
  public static String[] dropTable(Requests.Settings sources) {
    return CORE.call(String[].class, "drop_table", "sources", sources);
  }

  /** Starts one task's read. {@link Native#next} gives its batches. */
  public static Handle openReader(Requests.ReadTask task) {
    return Handle.open(Handle.Kind.READER, task);
  }
}
