// Generated from rust/core/src/api by `make generate`. Do not edit.
package com.adobe.platform.query.jni.generated;

import com.adobe.platform.query.jni.Opaque;
import com.fasterxml.jackson.annotation.JsonInclude;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import org.apache.spark.sql.SaveMode;

/** What the shim tells the core. */
public final class Requests {
  private Requests() { }

  /** The changes of one `ALTER TABLE`. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Alteration {
    public List<NewColumn> added;
    /** Columns that exist, each with the type that is asked for. */
    public List<NewColumn> retyped;
    /** The properties that are set. */
    public Map<String, String> properties;

    public Alteration() { }

    public Alteration(List<NewColumn> added, List<NewColumn> retyped, Map<String, String> properties) {
      this.added = added;
      this.retyped = retyped;
      this.properties = properties;
    }
  }

  /** Files that a task is about to upload. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Claim {
    public int attempt;
    public Long epoch;
    public List<Opaque> files;

    public Claim() { }

    public Claim(int attempt, Long epoch, List<Opaque> files) {
      this.attempt = attempt;
      this.epoch = epoch;
      this.files = files;
    }
  }

  /** A new table as Spark describes it. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Declaration {
    /** Spark's schema JSON. */
    public Opaque schema;
    /** `OPTIONS`, `TBLPROPERTIES`, and the other clauses under the keys that Spark gives them. */
    public Map<String, String> properties;
    /** Whether a table of that name must end up with exactly these columns. */
    public boolean replacesColumns;

    public Declaration() { }

    public Declaration(Opaque schema, Map<String, String> properties, boolean replacesColumns) {
      this.schema = schema;
      this.properties = properties;
      this.replacesColumns = replacesColumns;
    }
  }

  /** What is only known when Spark is about to run a scan. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Execution {
    /** The filters that a join's keys give. */
    public List<Expr> filters;
    public long parallelism;
    public boolean isOnCluster;

    public Execution() { }

    public Execution(List<Expr> filters, long parallelism, boolean isOnCluster) {
      this.filters = filters;
      this.parallelism = parallelism;
      this.isOnCluster = isOnCluster;
    }
  }

  /** A Spark V2 expression, as the shim hands it over. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Expr {
    public List<String> column;
    public List<Object> literal;
    public List<Object> cast;
    public List<Object> call;

    private Expr() { }

    public static Expr column(List<String> column) {
      Expr one = new Expr();
      one.column = column;
      return one;
    }

    /** Dates are in days and timestamps in microseconds. */
    public static Expr literal(String first, Opaque second) {
      Expr one = new Expr();
      one.literal = Arrays.asList(first, second);
      return one;
    }

    public static Expr cast(Expr first, Opaque second) {
      Expr one = new Expr();
      one.cast = Arrays.asList(first, second);
      return one;
    }

    /** An operator or a function, by Spark's name for it. */
    public static Expr call(String first, List<Expr> second) {
      Expr one = new Expr();
      one.call = Arrays.asList(first, second);
      return one;
    }
  }

  /** A frame's optimized plan, in outline. The default is a plan of which nothing is known. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Frame {
    /** The names of the operators above the plan's leaves. */
    public List<String> operators;
    /** Spark's estimate of the frame's size, if each leaf knows its own. */
    public Double bytes;
    /** The number of partitions, if the plan ends in a `coalesce` or a `repartition` of the user's. */
    public Integer partitions;

    public Frame() { }

    public Frame(List<String> operators, Double bytes, Integer partitions) {
      this.operators = operators;
      this.bytes = bytes;
      this.partitions = partitions;
    }
  }

  /** A call of one of Adobe's window functions. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class FunctionCall {
    public String name;
    /** For each argument, its value if it is a constant. */
    public List<String> constants;
    /** The window's frame as Spark prints it, if the call has one. */
    public String frame;

    public FunctionCall() { }

    public FunctionCall(String name, List<String> constants, String frame) {
      this.name = name;
      this.constants = constants;
      this.frame = frame;
    }
  }

  /** A column that `ALTER TABLE` adds, or gives a type. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class NewColumn {
    /** The names above the column, with Spark's `element` and `value` for the inside of an array and of a map. */
    public List<String> parent;
    /** Spark's JSON of a struct that holds the column alone. */
    public Opaque schema;
    /** Whether `FIRST`, `AFTER` or `DEFAULT` was given. */
    public boolean hasPositionOrDefault;

    public NewColumn() { }

    public NewColumn(List<String> parent, Opaque schema, boolean hasPositionOrDefault) {
      this.parent = parent;
      this.schema = schema;
      this.hasPositionOrDefault = hasPositionOrDefault;
    }
  }

  /** A condition that Spark has resolved. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class OfferedCondition {
    public String text;
    /** A projection of the condition alone. */
    public OfferedPlan plan;

    public OfferedCondition() { }

    public OfferedCondition(String text, OfferedPlan plan) {
      this.text = text;
      this.plan = plan;
    }
  }

  /** A plan over some of our scans. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class OfferedPlan {
    /** The plan's JSON as text, since the tree may be too deep for the caller's stack. */
    public String tree;
    public List<String> types;
    public SessionConfs confs;
    /** Whether the plan gives its query's result, and is not the copy of a part that gives a join's keys. */
    public boolean isWhole;

    public OfferedPlan() { }

    public OfferedPlan(String tree, List<String> types, SessionConfs confs, boolean isWhole) {
      this.tree = tree;
      this.types = types;
      this.confs = confs;
      this.isWhole = isWhole;
    }
  }

  /** What a task asks its driver. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Question {
    public Claim claim;
    public Integer permit;

    private Question() { }

    /** Where may these files be uploaded? */
    public static Question claim(Claim claim) {
      Question one = new Question();
      one.claim = claim;
      return one;
    }

    /** When may so many rows be sent to the inlet? */
    public static Question permit(int permit) {
      Question one = new Question();
      one.permit = permit;
      return one;
    }
  }

  /** One partition to read. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class ReadTask {
    public Opaque reading;
    public Opaque partition;
    public boolean asRows;
    /** The fields to give as columns of their own, in place of the scan's columns. */
    public List<List<Integer>> picks;

    public ReadTask() { }

    public ReadTask(Opaque reading, Opaque partition, boolean asRows, List<List<Integer>> picks) {
      this.reading = reading;
      this.partition = partition;
      this.asRows = asRows;
      this.picks = picks;
    }
  }

  /** The confs that change what an expression gives, and that Catalyst does not put into the expression. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class SessionConfs {
    public String zone;
    /** Whether the session formats times as Spark 2 did. */
    public boolean hasLegacyFormats;
    /** Whether a map may be made with a key twice. */
    public boolean lastKeyWins;

    public SessionConfs() { }

    public SessionConfs(String zone, boolean hasLegacyFormats, boolean lastKeyWins) {
      this.zone = zone;
      this.hasLegacyFormats = hasLegacyFormats;
      this.lastKeyWins = lastKeyWins;
    }
  }

  /** Everything that may hold a setting, as the driver sees it. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Settings {
    /** The options that the caller gave to a read, a write or a temporary view. */
    public Map<String, String> options;
    /** The options of a table in Spark's own catalog, which anybody may have stored there. */
    public Map<String, String> stored;
    /** The keys in `options` and `stored` that Spark copied from the session's confs when the table was loaded. */
    public List<String> copied;
    /** The keys in `options` that a view has, and so gives to each write through that view. */
    public List<String> ofView;
    /** The options of our catalog, which those of one read or write override. */
    public Map<String, String> catalog;
    /** The keys in `catalog` that a session set, where Spark started with another value or none. */
    public List<String> catalogOverrides;
    /** The session's confs. */
    public Map<String, String> conf;
    /** Whether `conf` may be another session's, as in a `load()` on Spark 3.5. */
    public boolean confIsUnsure;
    /** The session's time zone, which is among its confs only if somebody has set it. */
    public String zone;
    /** The confs that Spark started with. */
    public Map<String, String> startConf;
    /** The process's variables. */
    public Map<String, String> env;
    /** The variables that the process started with. A program may replace `env`, but no policy that these have set. */
    public Map<String, String> startEnv;
    /** The variables that the session has in place of the process's. */
    public Map<String, String> sessionEnv;
    /** Whether the process is a Spark Connect or Thrift server. */
    public boolean isServer;
    /**
     * The same sources as they are now, if these were gathered earlier. Only renewed credentials are taken from there.
     */
    public Settings latest;

    public Settings() { }

    public Settings(Map<String, String> options, Map<String, String> stored, List<String> copied, List<String> ofView,
        Map<String, String> catalog, List<String> catalogOverrides, Map<String, String> conf, boolean confIsUnsure,
        String zone, Map<String, String> startConf, Map<String, String> env, Map<String, String> startEnv, Map<String,
        String> sessionEnv, boolean isServer, Settings latest) {
      this.options = options;
      this.stored = stored;
      this.copied = copied;
      this.ofView = ofView;
      this.catalog = catalog;
      this.catalogOverrides = catalogOverrides;
      this.conf = conf;
      this.confIsUnsure = confIsUnsure;
      this.zone = zone;
      this.startConf = startConf;
      this.env = env;
      this.startEnv = startEnv;
      this.sessionEnv = sessionEnv;
      this.isServer = isServer;
      this.latest = latest;
    }
  }

  /** One step that Spark offers a scan. Every other step is pushed with its plan. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Step {
    public Opaque columns;
    public List<Expr> filters;
    public Long limit;

    private Step() { }

    public static Step columns(Opaque columns) {
      Step one = new Step();
      one.columns = columns;
      return one;
    }

    public static Step filters(List<Expr> filters) {
      Step one = new Step();
      one.filters = filters;
      return one;
    }

    public static Step limit(long limit) {
      Step one = new Step();
      one.limit = limit;
      return one;
    }
  }

  /** A write as Spark asks for it. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class Write {
    public Settings sources;
    public Opaque schema;
    /** The session's time zone. */
    public String zone;
    public SaveMode mode;
    /** False for a stream's epoch, and for a write of no rows. */
    public boolean hasFrame;
    /** The frame's plan, if that could be seen. */
    public Frame frame;
    /** The rows that an overwrite replaces, if those are not all. */
    public OfferedCondition condition;
    /** A streaming query's lasting id. */
    public String stream;

    public Write() { }

    public Write(Settings sources, Opaque schema, String zone, SaveMode mode, boolean hasFrame, Frame frame,
        OfferedCondition condition, String stream) {
      this.sources = sources;
      this.schema = schema;
      this.zone = zone;
      this.mode = mode;
      this.hasFrame = hasFrame;
      this.frame = frame;
      this.condition = condition;
      this.stream = stream;
    }
  }

  /** One partition to write. */
  @JsonInclude(JsonInclude.Include.NON_NULL)
  public static final class WriteTask {
    public Opaque plan;
    public int partition;

    public WriteTask() { }

    public WriteTask(Opaque plan, int partition) {
      this.plan = plan;
      this.partition = partition;
    }
  }
}
