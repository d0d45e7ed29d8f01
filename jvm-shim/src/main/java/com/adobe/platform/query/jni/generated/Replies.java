// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.annotation.JsonInclude;
import java.util.List;
import java.util.Map;

/** What the core answers. */
public final class Replies {
  private Replies() { }

  /** How much of a step a scan takes. If it takes a part, Spark must still apply the step. */
  public enum Acceptance { NO, PARTLY, FULLY }

  /** The driver's answer to a task's question. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Answer {
    /** The batch for claimed files. Null means that an earlier run of the write has landed. */
    public String batch;
    /** How long the task must wait before it sends its rows. */
    public long waitMs;
    /** Why there is no answer. It is a value, since Spark's RPC cannot load an exception of ours. */
    public Opaque failure;

    public Answer() { }

    public Answer(String batch, long waitMs, Opaque failure) {
      this.batch = batch;
      this.waitMs = waitMs;
      this.failure = failure;
    }
  }

  /** What the tasks of one attempt need. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Assignment {
    public Opaque plan;
    public int attempt;
    /** The number of partitions that the frame must be brought down to, if it may have more. */
    public Integer coalesceTo;
    /** The most rows that a task may gather before it asks for a permit, if it needs any. */
    public Integer rowsPerPermit;
    /** Whether the tasks can take a scan's batches in place of their rows. */
    public boolean takesColumns;

    public Assignment() { }

    public Assignment(Opaque plan, int attempt, Integer coalesceTo, Integer rowsPerPermit, boolean takesColumns) {
      this.plan = plan;
      this.attempt = attempt;
      this.coalesceTo = coalesceTo;
      this.rowsPerPermit = rowsPerPermit;
      this.takesColumns = takesColumns;
    }
  }

  /** What Spark's planner and `explain()` are told of a scan. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Description {
    public Opaque schema;
    public String text;
    /** Equal for scans that give the same rows. */
    public String fingerprint;
    /** The estimates, if Spark's numbers can hold them. */
    public Long rows;
    public Long bytes;
    /** The columns that a join may filter at run time. */
    public List<String> filterable;

    public Description() { }

    public Description(Opaque schema, String text, String fingerprint, Long rows, Long bytes, List<String> filterable) {
      this.schema = schema;
      this.text = text;
      this.fingerprint = fingerprint;
      this.rows = rows;
      this.bytes = bytes;
      this.filterable = filterable;
    }
  }

  /** What a `load()` found. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Loaded {
    /** The handle of a `CoreLoad`. */
    public long handle;
    public String name;
    public Opaque schema;
    /** What `DESCRIBE EXTENDED` shows. */
    public Map<String, String> properties;
    /** Whether the load has the hidden column `_batch_id`. */
    public boolean hasBatchId;
    /** Whether Spark should offer filters and limits, or only the choice of columns. */
    public boolean takesSteps;
    /** Whether each plan that reads the load must be judged first. */
    public boolean isGoverned;
    /** The keys that a refresh of the load announces. */
    public List<String> refreshes;
    /** The longest that a scan may wait for its jobs. Null means that it has none. */
    public Long jobSeconds;

    public Loaded() { }

    public Loaded(long handle, String name, Opaque schema, Map<String, String> properties, boolean hasBatchId,
        boolean takesSteps, boolean isGoverned, List<String> refreshes, Long jobSeconds) {
      this.handle = handle;
      this.name = name;
      this.schema = schema;
      this.properties = properties;
      this.hasBatchId = hasBatchId;
      this.takesSteps = takesSteps;
      this.isGoverned = isGoverned;
      this.refreshes = refreshes;
      this.jobSeconds = jobSeconds;
    }
  }

  /** An errand to run before asking again, or else a scan's partitions. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Progress {
    public Opaque errand;
    /** The handle of a `CoreTemporary`, if the errand waits for a job that makes a dataset. */
    public Long temporary;
    public List<Opaque> partitions;

    public Progress() { }

    public Progress(Opaque errand, Long temporary, List<Opaque> partitions) {
      this.errand = errand;
      this.temporary = temporary;
      this.partitions = partitions;
    }
  }

  /** A scan after it was offered a step. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Pushed {
    /** One answer for each filter, or one for any other step. */
    public List<Acceptance> answers;
    public Opaque scan;

    public Pushed() { }

    public Pushed(List<Acceptance> answers, Opaque scan) {
      this.answers = answers;
      this.scan = scan;
    }
  }

  /** The option `replace-where`, for Spark to resolve. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class ReplaceWhere {
    public String text;
    /** What it may name. */
    public Opaque columns;

    public ReplaceWhere() { }

    public ReplaceWhere(String text, Opaque columns) {
      this.text = text;
      this.columns = columns;
    }
  }

  /** A scan in place of the part of a plan at `path`. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Replacement {
    public List<Integer> path;
    /** The positions of the scans that it stands for. */
    public List<Integer> leaves;
    public Settled scan;

    public Replacement() { }

    public Replacement(List<Integer> path, List<Integer> leaves, Settled scan) {
      this.path = path;
      this.leaves = leaves;
      this.scan = scan;
    }
  }

  /** What to change in a plan. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Rewrite {
    public List<Replacement> replacements;
    /** The paths of aggregates that can be pushed once the rest of their list is a projection of its own. */
    public List<List<Integer>> splits;

    public Rewrite() { }

    public Rewrite(List<Replacement> replacements, List<List<Integer>> splits) {
      this.replacements = replacements;
      this.splits = splits;
    }
  }

  /** A scan that takes no more steps. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Settled {
    /** The handle of a `CoreScan`. */
    public long handle;
    public Description description;

    public Settled() { }

    public Settled(long handle, Description description) {
      this.handle = handle;
      this.description = description;
    }
  }

  /** One of Spark's own exceptions. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class SparkError {
    /** The name of its class. */
    public String exception;
    /** The names of its condition, from the newest Spark's to the oldest's. */
    public List<String> conditions;
    /** Whatever the message of one of those may ask for. */
    public Map<String, String> parameters;

    public SparkError() { }

    public SparkError(String exception, List<String> conditions, Map<String, String> parameters) {
      this.exception = exception;
      this.conditions = conditions;
      this.parameters = parameters;
    }
  }
}
