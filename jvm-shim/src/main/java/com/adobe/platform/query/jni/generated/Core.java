// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.core.type.TypeReference;
import java.util.List;
import java.util.Map;

/** The core's calls that need no handle. */
public final class Core {
  private Core() { }

  /** `schema` is the user's, if there is one. A catalog's table gets every field of its schema. */
  public static Replies.Loaded load(Requests.Settings sources, Opaque schema, boolean isOfCatalog) {
    return Handle.CORE.call(new TypeReference<Replies.Loaded>() { }, "load", "sources", sources, "schema", schema,
        "is_of_catalog", isOfCatalog);
  }

  /** The load with the credentials that `sources` have now. */
  public static Opaque renew(Opaque load, Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "renew", "load", load, "sources", sources);
  }

  /** A scan of everything. `earlier` are the load's completed jobs. */
  public static Opaque newScan(String zone, List<Opaque> earlier) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "new_scan", "zone", zone, "earlier", earlier);
  }

  public static Replies.Pushed push(Opaque load, Opaque scan, Requests.Step step) {
    return Handle.CORE.call(new TypeReference<Replies.Pushed>() { }, "push", "load", load, "scan", scan, "step", step);
  }

  public static Replies.Description describe(Opaque load, Opaque scan) {
    return Handle.CORE.call(new TypeReference<Replies.Description>() { }, "describe", "load", load, "scan", scan);
  }

  public static Replies.Rewrite rewrite(Requests.Offer offer) {
    return Handle.CORE.call(new TypeReference<Replies.Rewrite>() { }, "rewrite", "offer", offer);
  }

  /** Throws unless the usage policies allow these scans together. */
  public static void judge(List<Requests.Use> uses) {
    Handle.CORE.call(new TypeReference<Void>() { }, "judge", "uses", uses);
  }

  /** One of Adobe's window functions, in standard SQL. */
  public static String expand(Requests.FunctionCall function) {
    return Handle.CORE.call(new TypeReference<String>() { }, "expand", "function", function);
  }

  public static Replies.Planned plan(Opaque load, Opaque scan, Requests.Execution execution) {
    return Handle.CORE.call(new TypeReference<Replies.Planned>() { }, "plan", "load", load, "scan", scan, "execution",
        execution);
  }

  /** A scan's rows by the interactive route, or nothing if its job must run. */
  public static Opaque peek(Opaque load, Opaque scan) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "peek", "load", load, "scan", scan);
  }

  /** Throws if this process could not read a job's output. */
  public static void probe(Opaque load) {
    Handle.CORE.call(new TypeReference<Void>() { }, "probe", "load", load);
  }

  public static Replies.Submitted submitJob(Opaque load, Opaque scan) {
    return Handle.CORE.call(new TypeReference<Replies.Submitted>() { }, "submit_job", "load", load, "scan", scan);
  }

  /** A further job, or nothing if `output` can be read. */
  public static Replies.Submitted followJob(Opaque load, Opaque scan, Opaque output) {
    return Handle.CORE.call(new TypeReference<Replies.Submitted>() { }, "follow_job", "load", load, "scan", scan,
        "output", output);
  }

  /** Gives the job's output. */
  public static Opaque awaitJob(Opaque load, Opaque job) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "await_job", "load", load, "job", job);
  }

  public static void endJob(Opaque load, Opaque job, boolean hasSucceeded) {
    Handle.CORE.call(new TypeReference<Void>() { }, "end_job", "load", load, "job", job, "has_succeeded", hasSucceeded);
  }

  /** Deletes the job's temporary dataset. */
  public static void cleanJob(Opaque load, Opaque job) {
    Handle.CORE.call(new TypeReference<Void>() { }, "clean_job", "load", load, "job", job);
  }

  /** The load by a route that can follow snapshots. */
  public static Opaque forStream(Opaque load) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "for_stream", "load", load);
  }

  public static Opaque firstOffset(Opaque load) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "first_offset", "load", load);
  }

  public static Opaque lastOffset(Opaque load) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "last_offset", "load", load);
  }

  public static Opaque nextOffset(Opaque load, Opaque start, Opaque bound, Integer most) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "next_offset", "load", load, "start", start, "bound",
        bound, "most", most);
  }

  /** The most snapshots that one trigger may read, if there is a limit. */
  public static Integer snapshotsPerTrigger(Opaque load) {
    return Handle.CORE.call(new TypeReference<Integer>() { }, "snapshots_per_trigger", "load", load);
  }

  /** The scan of what a stream gained between two offsets. */
  public static Opaque increment(Opaque load, Opaque scan, Opaque start, Opaque end) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "increment", "load", load, "scan", scan, "start", start,
        "end", end);
  }

  public static boolean inheritsLabels(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<Boolean>() { }, "inherits_labels", "sources", sources);
  }

  public static String credential(Requests.Settings sources, String key) {
    return Handle.CORE.call(new TypeReference<String>() { }, "credential", "sources", sources, "key", key);
  }

  /** Throws if the options name nothing to read or write. */
  public static void requireTarget(Requests.Settings sources) {
    Handle.CORE.call(new TypeReference<Void>() { }, "require_target", "sources", sources);
  }

  /** The options in force that pick or guard what a read gives, as text. */
  public static String restrictions(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<String>() { }, "restrictions", "sources", sources);
  }

  public static List<String> sandboxes(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "sandboxes", "sources", sources);
  }

  public static List<String> tables(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "tables", "sources", sources);
  }

  /** The options that a new table's clauses come to. Throws for a clause that cannot be honoured. */
  public static Map<String, String> declareTable(Requests.Settings sources, Requests.Declaration table) {
    return Handle.CORE.call(new TypeReference<Map<String, String>>() { }, "declare_table", "sources", sources, "table",
        table);
  }

  /** Makes an empty dataset, and gives the keys of the change. */
  public static List<String> createTable(Requests.Settings sources, Opaque schema) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "create_table", "sources", sources, "schema",
        schema);
  }

  /** Gives the keys of the change. */
  public static List<String> alterTable(Requests.Settings sources, Requests.Alteration alteration) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "alter_table", "sources", sources, "alteration",
        alteration);
  }

  /** Gives the keys of the change, or none if there is no such table. */
  public static List<String> dropTable(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "drop_table", "sources", sources);
  }

  /** Starts one task's read, and gives the handle for `Native.next`. */
  public static long openReader(Requests.ReadTask task) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_reader", "task", task);
  }

  /** Gives the handle of a `CoreOutlet`. */
  public static long openOutlet(String socket) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_outlet", "socket", socket);
  }

  /** Gives the handle of a `CoreJob`. */
  public static long openJob(Requests.Write write) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_job", "write", write);
  }

  /** Gives the handle of a `CoreWriter`. */
  public static long openWriter(Requests.WriteTask task) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_writer", "task", task);
  }
}
