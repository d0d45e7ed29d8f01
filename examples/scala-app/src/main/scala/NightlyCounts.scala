import com.adobe.platform.query.{QSException, QSOption}
import org.apache.spark.sql.SparkSession
import org.apache.spark.sql.functions.{col, to_date}

/** Appends one day's counts of events, by their type, to a dataset. */
object NightlyCounts {
  private val Tries = 3

  def main(arguments: Array[String]): Unit = {
    val Array(sandbox, day) = arguments
    val spark = SparkSession.builder.config("spark.sql.session.timeZone", "UTC").getOrCreate()
    spark.conf.set("spark.datasource.aep.sandbox-name", sandbox)
    try withRetries(attempt = 1)(count(spark, day))
    finally spark.stop()
  }

  private def count(spark: SparkSession, day: String): Unit =
    spark.read.format("aep").option(QSOption.table, "events").load()
      .withColumn("day", to_date(col("timestamp")))
      .where(col("day") === day)
      .groupBy("day", "eventType").count()
      .write.format("aep").mode("append")
      .option(QSOption.createDataset, "Daily counts")
      .option(QSOption.idempotencyKey, s"counts-$day")
      .save()

  private def withRetries(attempt: Int)(work: => Unit): Unit =
    try work
    catch {
      case failure: Exception =>
        val ours = Option(QSException.find(failure))
        if (attempt < Tries && ours.exists(_.isRetryable)) {
          Thread.sleep(10000L * attempt)
          withRetries(attempt + 1)(work)
        } else {
          ours.foreach(cause => System.err.println(s"ALERT ${cause.kind} ${cause.facts}: ${cause.getMessage}"))
          throw failure
        }
    }
}
