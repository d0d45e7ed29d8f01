package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.InputFile;
import com.adobe.platform.query.compat.SparkErrors;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.FrameReads;
import java.io.IOException;
import java.io.ObjectOutputStream;
import java.util.List;
import org.apache.spark.sql.catalyst.InternalRow;
import org.apache.spark.sql.connector.metric.CustomTaskMetric;
import org.apache.spark.sql.connector.read.InputPartition;
import org.apache.spark.sql.connector.read.PartitionReader;
import org.apache.spark.sql.connector.read.PartitionReaderFactory;
import org.apache.spark.sql.types.StructType;
import org.apache.spark.sql.vectorized.ColumnarBatch;

/** Hands Spark the library's batches. A batch is valid until the next is asked for, as with Spark's own readers. */
final class BatchReader implements PartitionReader<ColumnarBatch> {
  private final Handle reader;
  private final ArrowVector root;
  private final ColumnarBatch batch;
  private Handle current;
  private Thread consumer;
  private long[] counters = new long[Metrics.COUNT];

  private BatchReader(Requests.ReadTask task, StructType schema) {
    root = new ArrowVector(schema);
    batch = new ColumnarBatch(root.children());
    reader = new Handle(Core.openReader(task));
  }

  @Override
  public boolean next() {
    synchronized (this) {
      consumer = Thread.currentThread();
      release();
    }
    long[] next = fetch();
    synchronized (this) {
      if (next.length > 0) {
        current = new Handle(next[0]);
        batch.setNumRows(root.bind(next[1], next[2]));
      }
      try {
        counters = Native.counters(reader.id());
        InputFile.set(next.length > 0 ? Native.file(reader.id()) : new byte[0]);
      } catch (QSException closedMeanwhile) {
        release();
        throw closedMeanwhile;
      }
    }
    return next.length > 0;
  }

  private long[] fetch() {
    try {
      return Native.run(() -> Native.next(reader.id()));
    } catch (QSException failure) {
      throw SparkErrors.translate(failure);
    }
  }

  private void release() {
    if (current != null) {
      current.close();
      current = null;
    }
  }

  @Override
  public ColumnarBatch get() {
    return batch;
  }

  @Override
  public CustomTaskMetric[] currentMetricsValues() {
    return Metrics.READ.values(counters);
  }

  @Override
  public synchronized void close() {
    reader.close();
    if (current == null || consumer == Thread.currentThread()) {
      release();
      return;
    }
    // A thread that feeds Python or a script may outlive its task, still reading the last batch.
    Thread feeder = consumer;
    Thread waiter = new Thread(() -> {
      try {
        feeder.join();
        synchronized (this) {
          release();
        }
      } catch (InterruptedException ending) {
        Thread.currentThread().interrupt();
      }
    }, "aep-release");
    waiter.setDaemon(true);
    waiter.start();
  }

  /** The core's plan for one task. */
  static final class Partition implements InputPartition, FrameReads.Reader {
    private static final long serialVersionUID = 1L;
    private final Opaque json;
    /** The scan and the job's result stay on the driver. The result is held so that its files outlast any RDD. */
    private final transient DatasetScan scan;
    private final transient JobResult result;

    Partition(Opaque json, DatasetScan scan, JobResult result) {
      this.json = json;
      this.scan = scan;
      this.result = result;
    }

    @Override
    public Requests.Read asRead() {
      return scan.asRead();
    }

    @Override
    public List<DatasetScan> parts() {
      return scan.parts();
    }
  }

  static final class Factory implements PartitionReaderFactory {
    private static final long serialVersionUID = 1L;
    /** The load stays on the driver, so this field is null on an executor. */
    private final transient CurrentLoad current;
    private volatile Opaque source;
    private final Opaque scan;
    private final StructType schema;
    private final boolean givesRows;

    Factory(CurrentLoad current, Opaque scan, StructType schema, boolean givesRows) {
      this.current = current;
      source = current.lastKnown();
      this.scan = scan;
      this.schema = schema;
      this.givesRows = givesRows;
    }

    /** A frame that has run keeps its factory, and Spark sends that out again for each action, with today's token. */
    private void writeObject(ObjectOutputStream output) throws IOException {
      renewed();
      output.defaultWriteObject();
    }

    Factory renewed() {
      if (current != null) {
        source = current.get();
      }
      return this;
    }

    @Override
    public boolean supportColumnarReads(InputPartition partition) {
      return !givesRows;
    }

    @Override
    public PartitionReader<ColumnarBatch> createColumnarReader(InputPartition partition) {
      return new BatchReader(task(partition, false), schema);
    }

    @Override
    public PartitionReader<InternalRow> createReader(InputPartition partition) {
      return new RowReader(new BatchReader(task(partition, true), RowReader.BLOCK), schema.length());
    }

    Requests.ReadTask task(InputPartition partition, boolean asRows) {
      return new Requests.ReadTask(source, scan, ((Partition) partition).json, asRows);
    }
  }
}
