package com.adobe.platform.query.jni;

import java.math.BigInteger;
import java.util.List;
import java.util.Map;
import java.util.Set;
import org.apache.spark.sql.types.DataType;
import org.apache.spark.sql.types.StructType;

/**
 * What the core answers. Each class mirrors the core's type of the same name, which documents its fields, and
 * rust/core/src/api/drift_tests.rs holds the two together.
 */
public final class Replies {
  private Replies() { }

  public static StructType schema(Opaque json) {
    return (StructType) DataType.fromJson(json.text());
  }

  /** How much of a step a scan takes. After `PARTLY`, Spark must still apply the step. */
  public enum Acceptance { NO, PARTLY, FULLY }

  /** What a `load()` found. */
  public static final class Loaded {
    public Opaque load;
    public String name;
    public Opaque schema;
    public Map<String, String> properties;
    public boolean takesSteps;
    public boolean takesPlans;
    public boolean isGoverned;
    public Set<String> dependsOn;
    public Set<String> refreshes;
    public Lineage lineage;
    public Long jobSeconds;
  }

  /** Loads with one key and version may share their jobs. */
  public static final class Lineage {
    public String key;
    public String version;
  }

  /** A scan after it was offered a step. */
  public static final class Pushed {
    public List<Acceptance> answers;
    public Opaque scan;
  }

  /** What Spark's planner and `explain()` are told of a scan. */
  public static final class Description {
    public Opaque schema;
    public String text;
    public boolean givesRows;
    public boolean givesWholeRows;
    public String fingerprint;
    public BigInteger rows;
    public BigInteger bytes;
    public List<String> filterable;
  }

  /** What to change in a plan. */
  public static final class Rewrite {
    public List<Replacement> replacements;
    public List<Reason> reasons;
    public List<List<Integer>> splits;
  }

  /** A scan in place of the part of a plan at `path`. */
  public static final class Replacement {
    public List<Integer> path;
    public Opaque load;
    public Opaque scan;
    public List<Integer> leaves;
    public String reason;
  }

  /** Why the step above a leaf stays in Spark. */
  public static final class Reason {
    public int leaf;
    public String text;
  }

  /** A job to run before asking again, or else a scan's partitions. */
  public static final class Planned {
    public JobOrder job;
    public List<Opaque> partitions;
  }

  /** A remote job that a scan needs. */
  public static final class JobOrder {
    public Opaque scan;
    public boolean peeks;
    public boolean probes;
    public String reuseKey;
    public List<Opaque> completed;
  }

  /** A remote job that has started. */
  public static final class Submitted {
    public Opaque job;
    public boolean leavesDataset;
  }

  /** What the tasks of one attempt of a write need. */
  public static final class Assignment {
    public Opaque plan;
    public int attempt;
    public Integer coalesceTo;
    public Integer rowsPerPermit;
  }
}
