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

    public Answer() { }

    public Answer(String batch, long waitMs) {
      this.batch = batch;
      this.waitMs = waitMs;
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

    public Assignment() { }

    public Assignment(Opaque plan, int attempt, Integer coalesceTo, Integer rowsPerPermit) {
      this.plan = plan;
      this.attempt = attempt;
      this.coalesceTo = coalesceTo;
      this.rowsPerPermit = rowsPerPermit;
    }
  }

  /** What Spark's planner and `explain()` are told of a scan. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Description {
    public Opaque schema;
    public String text;
    public boolean givesRows;
    /** The same, below an operator that takes whole rows. */
    public boolean givesWholeRows;
    /** Equal for scans that give the same rows. */
    public String fingerprint;
    /** The estimates, if Spark's numbers can hold them. */
    public Long rows;
    public Long bytes;
    /** The columns that a join may filter at run time. */
    public List<String> filterable;

    public Description() { }

    public Description(Opaque schema, String text, boolean givesRows, boolean givesWholeRows, String fingerprint,
        Long rows, Long bytes, List<String> filterable) {
      this.schema = schema;
      this.text = text;
      this.givesRows = givesRows;
      this.givesWholeRows = givesWholeRows;
      this.fingerprint = fingerprint;
      this.rows = rows;
      this.bytes = bytes;
      this.filterable = filterable;
    }
  }

  /** A remote job that a scan needs. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class JobOrder {
    /** What the job reads. */
    public Opaque scan;
    /** Whether to try an interactive query first. */
    public boolean peeks;
    /** Whether a task must first prove that it could read the output. */
    public boolean probes;
    /** On the same loads, jobs with one key have one outcome. Null means that the job must run each time. */
    public String reuseKey;
    /** For each of the scan's parts, what its load is to remember once the job has run. */
    public List<Opaque> completed;

    public JobOrder() { }

    public JobOrder(Opaque scan, boolean peeks, boolean probes, String reuseKey, List<Opaque> completed) {
      this.scan = scan;
      this.peeks = peeks;
      this.probes = probes;
      this.reuseKey = reuseKey;
      this.completed = completed;
    }
  }

  /** Loads with one key and version may share their jobs. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Lineage {
    /** Equal for loads of one dataset with the same options and credentials. */
    public String key;
    /** Equal while the dataset's rows and columns are. */
    public String version;

    public Lineage() { }

    public Lineage(String key, String version) {
      this.key = key;
      this.version = version;
    }
  }

  /** What a `load()` found. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Loaded {
    public Opaque load;
    public String name;
    public Opaque schema;
    /** What `DESCRIBE EXTENDED` shows. */
    public Map<String, String> properties;
    /** Whether Spark should offer filters, limits and aggregates, or only the choice of columns. */
    public boolean takesSteps;
    /** Whether the session should get the rules that push whole plans. */
    public boolean takesPlans;
    /** Whether each plan that reads the load must be judged first. */
    public boolean isGoverned;
    /** The keys of the changes that make the load stale. */
    public List<String> dependsOn;
    /** The keys that a refresh of the load announces. */
    public List<String> refreshes;
    /** Which earlier load's jobs this one may take over, if any. */
    public Lineage lineage;
    /** The longest that a scan may wait for its jobs. Null means that it has none. */
    public Long jobSeconds;

    public Loaded() { }

    public Loaded(Opaque load, String name, Opaque schema, Map<String, String> properties, boolean takesSteps,
        boolean takesPlans, boolean isGoverned, List<String> dependsOn, List<String> refreshes, Lineage lineage,
        Long jobSeconds) {
      this.load = load;
      this.name = name;
      this.schema = schema;
      this.properties = properties;
      this.takesSteps = takesSteps;
      this.takesPlans = takesPlans;
      this.isGoverned = isGoverned;
      this.dependsOn = dependsOn;
      this.refreshes = refreshes;
      this.lineage = lineage;
      this.jobSeconds = jobSeconds;
    }
  }

  /** A job to run before asking again, or else a scan's partitions. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Planned {
    /** The job to run before asking again. If there is one, `partitions` is empty. */
    public JobOrder job;
    public List<Opaque> partitions;

    public Planned() { }

    public Planned(JobOrder job, List<Opaque> partitions) {
      this.job = job;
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

  /** Why the step above a leaf stays in Spark. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Reason {
    public int leaf;
    public String text;

    public Reason() { }

    public Reason(int leaf, String text) {
      this.leaf = leaf;
      this.text = text;
    }
  }

  /** A scan in place of the part of a plan at `path`. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Replacement {
    public List<Integer> path;
    public Opaque load;
    public Opaque scan;
    public List<Integer> leaves;
    public String reason;

    public Replacement() { }

    public Replacement(List<Integer> path, Opaque load, Opaque scan, List<Integer> leaves, String reason) {
      this.path = path;
      this.load = load;
      this.scan = scan;
      this.leaves = leaves;
      this.reason = reason;
    }
  }

  /** What to change in a plan. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Rewrite {
    public List<Replacement> replacements;
    public List<Reason> reasons;
    public List<List<Integer>> splits;

    public Rewrite() { }

    public Rewrite(List<Replacement> replacements, List<Reason> reasons, List<List<Integer>> splits) {
      this.replacements = replacements;
      this.reasons = reasons;
      this.splits = splits;
    }
  }

  /** A remote job that has started. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Submitted {
    public Opaque job;
    /** Whether the job leaves a temporary dataset, which the shim must have cleaned. */
    public boolean leavesDataset;

    public Submitted() { }

    public Submitted(Opaque job, boolean leavesDataset) {
      this.job = job;
      this.leavesDataset = leavesDataset;
    }
  }
}
