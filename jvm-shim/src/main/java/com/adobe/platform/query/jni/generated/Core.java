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

  /** Gives the handle of a `CoreSession`. */
  public static long openSession() {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_session");
  }

  /** Makes stale every load that depends on one of the changes. Returns true if there is such a load. */
  public static boolean announce(List<String> changes) {
    return Handle.CORE.call(new TypeReference<Boolean>() { }, "announce", changes);
  }

  /** `scans` are the handles of the plan's leaves. */
  public static Replies.Rewrite rewrite(Requests.OfferedPlan plan, List<Long> scans) {
    return Handle.CORE.call(new TypeReference<Replies.Rewrite>() { }, "rewrite", plan, scans);
  }

  /** Throws unless the usage policies allow these scans together. */
  public static void judge(List<Long> scans) {
    Handle.CORE.call(new TypeReference<Void>() { }, "judge", scans);
  }

  /** One of Adobe's window functions, in standard SQL. */
  public static String expand(Requests.FunctionCall function) {
    return Handle.CORE.call(new TypeReference<String>() { }, "expand", function);
  }

  /** In a task: does what a `CoreRun` has asked for. */
  public static Opaque runErrand(Opaque errand) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "run_errand", errand);
  }

  /** Throws a failure that has come from another process. */
  public static void raise(Opaque failure) {
    Handle.CORE.call(new TypeReference<Void>() { }, "raise", failure);
  }

  /** Waits, unless Spark ends the task first. */
  public static void pause(long millis) {
    Handle.CORE.call(new TypeReference<Void>() { }, "pause", millis);
  }

  public static Opaque storedOptions(Map<String, String> options) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "stored_options", options);
  }

  /** `session` has the confs of the session that first uses the catalog. */
  public static Opaque catalogOptions(String name, Map<String, String> options, Requests.Settings session) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "catalog_options", name, options, session);
  }

  /** Adds options of the caller. A key that is already there keeps its value. */
  public static Opaque withCallers(Opaque origins, Map<String, String> more) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "with_callers", origins, more);
  }

  /** Notes which options are copies of a session's confs, and whether they are a table's own. */
  public static Opaque inSession(Opaque origins, Map<String, String> conf, boolean isTable) {
    return Handle.CORE.call(new TypeReference<Opaque>() { }, "in_session", origins, conf, isTable);
  }

  /** The confs that Adobe's recipes read, with their values. */
  public static Map<String, String> recipeConfs(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<Map<String, String>>() { }, "recipe_confs", sources);
  }

  public static boolean inheritsLabels(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<Boolean>() { }, "inherits_labels", sources);
  }

  public static String credential(Requests.Settings sources, String key) {
    return Handle.CORE.call(new TypeReference<String>() { }, "credential", sources, key);
  }

  /** The dataset as the options name it. This makes no request. */
  public static String target(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<String>() { }, "target", sources);
  }

  /** Throws if the options name nothing to read or write. */
  public static void requireTarget(Requests.Settings sources) {
    Handle.CORE.call(new TypeReference<Void>() { }, "require_target", sources);
  }

  /** The options in force that pick or guard what a read gives, as text. */
  public static String restrictions(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<String>() { }, "restrictions", sources);
  }

  public static List<String> sandboxes(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "sandboxes", sources);
  }

  /** After a failure: whether the sandbox is not among the organisation's. It is false if those cannot be listed. */
  public static boolean isUnknownSandbox(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<Boolean>() { }, "is_unknown_sandbox", sources);
  }

  /** Whether each struct of one type has as many fields as that of the other. */
  public static boolean hasSameCounts(Opaque one, Opaque other) {
    return Handle.CORE.call(new TypeReference<Boolean>() { }, "has_same_counts", one, other);
  }

  public static List<String> tables(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "tables", sources);
  }

  /** The options that a new table's clauses come to. Throws for a clause that cannot be honoured. */
  public static Map<String, String> declareTable(Requests.Settings sources, Requests.Declaration table) {
    return Handle.CORE.call(new TypeReference<Map<String, String>>() { }, "declare_table", sources, table);
  }

  /** Makes an empty dataset, and gives the keys of the change. */
  public static List<String> createTable(Requests.Settings sources, Opaque schema) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "create_table", sources, schema);
  }

  /** Gives the keys of the change. */
  public static List<String> alterTable(Requests.Settings sources, Requests.Alteration alteration) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "alter_table", sources, alteration);
  }

  /** Gives the keys of the change, or none if there is no such table. */
  public static List<String> dropTable(Requests.Settings sources) {
    return Handle.CORE.call(new TypeReference<List<String>>() { }, "drop_table", sources);
  }

  /** Starts one task's read, and gives the handle for `Native.next`. */
  public static long openReader(Requests.ReadTask task) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_reader", task);
  }

  /** Gives the handle of a `CoreOutlet`. */
  public static long openOutlet(String socket) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_outlet", socket);
  }

  /** The condition that the options give an overwrite, if any. */
  public static Replies.ReplaceWhere replaceWhere(Requests.Settings sources, Opaque frame) {
    return Handle.CORE.call(new TypeReference<Replies.ReplaceWhere>() { }, "replace_where", sources, frame);
  }

  /** Gives the handle of a `CoreJob`. `scans` are the handles of the frame's scans. */
  public static long openJob(Requests.Write write, List<Long> scans) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_job", write, scans);
  }

  /** Gives the handle of a `CoreWriter`. */
  public static long openWriter(Requests.WriteTask task) {
    return Handle.CORE.call(new TypeReference<Long>() { }, "open_writer", task);
  }
}
