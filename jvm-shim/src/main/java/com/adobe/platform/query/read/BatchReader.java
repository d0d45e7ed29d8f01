package com.adobe.platform.query.read;

import com.adobe.platform.query.QSException;
import com.adobe.platform.query.compat.Daemon;
import com.adobe.platform.query.compat.RunningTask;
import com.adobe.platform.query.jni.Handle;
import com.adobe.platform.query.jni.Metrics;
import com.adobe.platform.query.jni.Native;
import com.adobe.platform.query.jni.Opaque;
import com.adobe.platform.query.jni.generated.Core;
import com.adobe.platform.query.jni.generated.CoreScan;
import com.adobe.platform.query.jni.generated.Requests;
import com.adobe.platform.query.session.ScanHolder;
import java.io.IOException;
import java.io.ObjectOutputStream;
import java.util.ArrayList;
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
  private CustomTaskMetric[] metrics = new CustomTaskMetric[0];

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
    long[] next = Native.run(() -> Native.next(reader.id()));
    synchronized (this) {
      if (next.length > 0) {
        current = new Handle(next[0]);
        batch.setNumRows(root.bind(next[1], next[2]));
      }
      try {
        metrics = Metrics.READ.of(reader);
        RunningTask.setInputFile(next.length > 0 ? Native.file(reader.id()) : new byte[0]);
      } catch (QSException closedMeanwhile) {
        release();
        throw closedMeanwhile;
      }
    }
    return next.length > 0;
  }

  /** The handle of the current batch. */
  long handle() {
    return current.id();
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
    return metrics;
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
    Daemon.start("aep-release", () -> {
      try {
        feeder.join();
        synchronized (this) {
          release();
        }
      } catch (InterruptedException ending) {
        Thread.currentThread().interrupt();
      }
    });
  }

  /** The core's plan for one task. */
  static final class Partition implements InputPartition, ScanHolder {
    private static final long serialVersionUID = 1L;
    private final Opaque json;
    /** The scan stays on the driver. It is held so that its job's files outlast any RDD. */
    private final transient DatasetScan scan;

    Partition(Opaque json, DatasetScan scan) {
      this.json = json;
      this.scan = scan;
    }

    @Override
    public CoreScan renewed() {
      return scan.renewed();
    }
  }

  static final class Factory implements PartitionReaderFactory {
    private static final long serialVersionUID = 1L;

    /** The scan stays on the driver, so this field is null on an executor. */
    private final transient DatasetScan onDriver;
    private final StructType schema;
    private final boolean givesRows;
    /** Null unless the scan is a {@link PickedScan}. */
    private final ArrayList<List<Integer>> picks;
    private volatile Opaque reading;

    Factory(DatasetScan scan, boolean givesRows) {
      this(scan, givesRows, scan.readSchema(), null);
    }

    Factory(DatasetScan scan, boolean givesRows, StructType schema, List<List<Integer>> picks) {
      onDriver = scan;
      this.schema = schema;
      this.picks = picks == null ? null : new ArrayList<>(picks);
      this.givesRows = givesRows;
    }

    /** A frame that has run keeps its factory, and Spark sends that out again for each action, with today's token. */
    private void writeObject(ObjectOutputStream output) throws IOException {
      reading = reading();
      output.defaultWriteObject();
    }

    private Opaque reading() {
      return onDriver == null ? reading : onDriver.renewed().reading();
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
      return picks != null ? new CarriedRows(new BatchReader(task(partition, false), schema))
          : new RowReader(new BatchReader(task(partition, true), RowReader.BLOCK), schema.length());
    }

    Requests.ReadTask task(InputPartition partition, boolean asRows) {
      return new Requests.ReadTask(reading(), ((Partition) partition).json, asRows, picks);
    }
  }
}
