import com.adobe.platform.query.QSOption
import org.apache.spark.sql.SparkSession

/** Counts the dataset `events` by type, into a new dataset. Credentials come from the environment. */
object EventCounts {
  def main(arguments: Array[String]): Unit = {
    val spark = SparkSession.builder.getOrCreate()
    val events = spark.read.format("com.adobe.platform.query").option(QSOption.table, "events").load()
    val counts = events.groupBy("eventType").count()
    counts.write.format("com.adobe.platform.query").option(QSOption.createDataset, "Counts by type").save()
    spark.stop()
  }
}
