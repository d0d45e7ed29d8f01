package com.adobe.platform.query.jni;

import com.adobe.platform.query.QSException;
import com.fasterxml.jackson.annotation.JsonInclude;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;

/**
 * What the shim tells the core. Each class mirrors a type of the core, which documents its fields, and
 * rust/core/src/api/drift_tests.rs holds the two together. An `Object` is a tree of the core's `Expr`.
 */
public final class Requests {
  private Requests() { }

  /** The core's `Sources`: everything that may hold a setting. */
  public static final class Settings {
    public Map<String, String> options;
    public Map<String, String> stored;
    public List<String> copied;
    public List<String> ofView;
    public Map<String, String> catalog;
    public List<String> catalogOverrides;
    public Map<String, String> conf;
    public boolean confIsUnsure;
    public Map<String, String> startConf;
    public Map<String, String> env;
    public Map<String, String> sessionEnv;
    public boolean isServer;
    public Opaque latest;
  }

  /** One step that Spark offers a scan. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Step {
    public Opaque columns;
    public List<Object> filters;
    public Aggregate aggregate;
    public Limit limit;
    public Integer offset;
    public List<Order> sort;

    private Step() { }

    public static Step columns(Opaque columns) {
      Step one = new Step();
      one.columns = columns;
      return one;
    }

    public static Step filters(List<Object> filters) {
      Step one = new Step();
      one.filters = filters;
      return one;
    }

    public static Step aggregate(Aggregate aggregate) {
      Step one = new Step();
      one.aggregate = aggregate;
      return one;
    }

    public static Step limit(Limit limit) {
      Step one = new Step();
      one.limit = limit;
      return one;
    }

    public static Step offset(Integer offset) {
      Step one = new Step();
      one.offset = offset;
      return one;
    }

    public static Step sort(List<Order> sort) {
      Step one = new Step();
      one.sort = sort;
      return one;
    }
  }

  /** An aggregation that Spark offers. */
  public static final class Aggregate {
    public final List<Object> groups;
    public final List<Object> calls;
    public final boolean ansi;
    public final boolean inSubquery;

    public Aggregate(List<Object> groups, List<Object> calls, boolean ansi, boolean inSubquery) {
      this.groups = groups;
      this.calls = calls;
      this.ansi = ansi;
      this.inSubquery = inSubquery;
    }
  }

  /** A limit, or with an order, a top-N. */
  public static final class Limit {
    public final int rows;
    public final List<Order> order;

    public Limit(int rows, List<Order> order) {
      this.rows = rows;
      this.order = order;
    }
  }

  /** One key of a sort. */
  public static final class Order {
    public final Object expr;
    public final boolean descending;
    public final boolean nullsFirst;

    public Order(Object expr, boolean descending, boolean nullsFirst) {
      this.expr = expr;
      this.descending = descending;
      this.nullsFirst = nullsFirst;
    }
  }

  /** A whole plan over some of our scans. */
  public static final class Offer {
    public final String plan;
    public final List<String> types;
    public final SessionConfs confs;
    public final List<Opaque> loads;
    public final List<OfferedLeaf> leaves;

    public Offer(String plan, List<String> types, SessionConfs confs, List<Opaque> loads, List<OfferedLeaf> leaves) {
      this.plan = plan;
      this.types = types;
      this.confs = confs;
      this.loads = loads;
      this.leaves = leaves;
    }
  }

  /** The confs that change what an expression gives, and that Catalyst does not put into the expression. */
  public static final class SessionConfs {
    public final String zone;
    public final boolean hasLegacyFormats;
    public final boolean lastKeyWins;

    public SessionConfs(String zone, boolean hasLegacyFormats, boolean lastKeyWins) {
      this.zone = zone;
      this.hasLegacyFormats = hasLegacyFormats;
      this.lastKeyWins = lastKeyWins;
    }
  }

  /** One of a plan's scans, with the position of its load. */
  public static final class OfferedLeaf {
    public final int load;
    public final Opaque scan;

    public OfferedLeaf(int load, Opaque scan) {
      this.load = load;
      this.scan = scan;
    }
  }

  /** What is only known when Spark is about to run a scan. */
  public static final class Execution {
    public final List<Object> filters;
    public final int parallelism;
    public final boolean mayRerun;
    public final List<Opaque> parts;
    public final List<JobOutcome> outcomes;

    public Execution(
        List<Object> filters, int parallelism, boolean mayRerun, List<Opaque> parts, List<JobOutcome> outcomes) {
      this.filters = filters;
      this.parallelism = parallelism;
      this.mayRerun = mayRerun;
      this.parts = parts;
      this.outcomes = outcomes;
    }
  }

  /** How a job that the core ordered has ended. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class JobOutcome {
    public Opaque peeked;
    public Opaque output;
    public Failure failure;

    private JobOutcome() { }

    public static JobOutcome peeked(Opaque peeked) {
      JobOutcome one = new JobOutcome();
      one.peeked = peeked;
      return one;
    }

    public static JobOutcome output(Opaque output) {
      JobOutcome one = new JobOutcome();
      one.output = output;
      return one;
    }

    public static JobOutcome failure(Failure failure) {
      JobOutcome one = new JobOutcome();
      one.failure = failure;
      return one;
    }
  }

  /** A {@link QSException} on its way back to the core. */
  public static final class Failure {
    public final QSException.Kind kind;
    public final String message;

    public Failure(QSException.Kind kind, String message) {
      this.kind = kind;
      this.message = message;
    }
  }

  /** One partition to read. */
  public static final class ReadTask {
    public final Opaque load;
    public final Opaque scan;
    public final Opaque partition;
    public final boolean asRows;

    public ReadTask(Opaque load, Opaque scan, Opaque partition, boolean asRows) {
      this.load = load;
      this.scan = scan;
      this.partition = partition;
      this.asRows = asRows;
    }
  }

  /** The core's `write::Request`. */
  public static final class Write {
    public Opaque sources;
    public Opaque schema;
    public String zone;
    public String mode;
    public Frame frame;
    public String stream;
    public List<Use> uses;
    public List<Read> reads = Collections.emptyList();
  }

  /** A table as CREATE or REPLACE describes it. */
  public static final class Declaration {
    public Opaque schema;
    public Map<String, String> properties;
    public boolean replacesColumns;
  }

  /** The changes of one ALTER TABLE. */
  public static final class Alteration {
    public final List<NewColumn> added = new ArrayList<>();
    public final List<NewColumn> retyped = new ArrayList<>();
    public final Map<String, String> properties = new HashMap<>();
  }

  /** A column that ALTER TABLE adds, or gives a type. */
  public static final class NewColumn {
    public List<String> parent;
    public Opaque schema;
    public boolean hasPositionOrDefault;
  }

  /** A call of one of Adobe's window functions. */
  public static final class FunctionCall {
    public String name;
    public List<String> constants;
    public String frame;
  }

  /** A frame's optimized plan, in outline. */
  public static final class Frame {
    public final List<String> operators;
    public final Double bytes;
    public final Integer partitions;

    public Frame(List<String> operators, Double bytes, Integer partitions) {
      this.operators = operators;
      this.bytes = bytes;
      this.partitions = partitions;
    }
  }

  /** One of a frame's scans. */
  public static final class Read {
    public final Set<String> dependsOn;
    public final Long ageMs;

    public Read(Set<String> dependsOn, Long ageMs) {
      this.dependsOn = dependsOn;
      this.ageMs = ageMs;
    }
  }

  /** A scan of one load, whose labels count. */
  public static final class Use {
    public final Opaque load;
    public final Opaque scan;

    public Use(Opaque load, Opaque scan) {
      this.load = load;
      this.scan = scan;
    }
  }

  /** One partition to write. */
  public static final class WriteTask {
    public final Opaque plan;
    public final int partition;

    public WriteTask(Opaque plan, int partition) {
      this.plan = plan;
      this.partition = partition;
    }
  }

  /** Files that a task is about to upload. */
  public static final class Claim {
    public final int attempt;
    public final Long epoch;
    public final Opaque[] files;

    public Claim(int attempt, Long epoch, Opaque[] files) {
      this.attempt = attempt;
      this.epoch = epoch;
      this.files = files;
    }
  }
}
