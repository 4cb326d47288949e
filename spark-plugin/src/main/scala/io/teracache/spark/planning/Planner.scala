package io.teracache.spark.planning

import scala.util.control.NonFatal

import io.teracache.UnavailableException
import io.teracache.spark.base.{Policy, Settings}
import io.teracache.spark.base.Log.log
import io.teracache.spark.base.SparkShim.Converters._
import org.apache.spark.SparkContext
import org.apache.spark.rdd.RDD
import org.apache.spark.scheduler.{JobHook, SparkListener, SparkListenerJobEnd}

/** Passes each job to the policy's advisor, and persists or releases RDDs as advised. It also ranks
  * the cached RDDs for eviction when an executor asks. Used by the driver, on any thread.
  */
private[spark] final class Planner(sc: SparkContext, measured: Measurements) extends SparkListener {
  import Planner._

  private val conf = sc.getConf
  private val lineage = new Lineage
  private val recorder = Settings.toWrite(Settings.Record, conf).map(new Recorder(_, measured))
  private var profile = Settings.Use.get(conf).filter(_ => recorder.isEmpty).map(_.toString)
  private val persister = new Persister(sc, Settings.isOn(Settings.IgnorePersist, conf))
  private var lastJob = -1
  private var jobs, jobsMatched = 0L
  private var remembered = 0

  /** The library's advisor, or `None` once it has failed. */
  private var advisor = Option(
    try open()
    catch {
      case e: IllegalArgumentException =>
        log.warn(s"TeraCache runs without ${Settings.Use.key}=${profile.mkString}: ${e.getMessage}")
        profile = None
        open()
    }
  )

  private def open() =
    new Policy.State("advisor", "eviction" -> Settings.Eviction.get(conf), "profile" -> profile)

  /** Begins to follow jobs. Called once the scheduler exists. */
  def start(): Unit = {
    JobHook.install(sc)(job => begin(job.id, job.rdd, job.site))
    sc.addSparkListener(this)
  }

  private def begin(jobId: Int, rdd: RDD[_], site: String): Unit =
    try {
      // Drop blocks outside the lock: dropping waits for tasks, which may be waiting for `order`.
      val taken = synchronized(if (profile.isDefined) persister.review() else Nil)
      taken.foreach(JobHook.dropBlocks(sc, _, blocking = true))
      synchronized(advisor.foreach(follow(_, jobId, rdd, site)))
    } catch {
      case NonFatal(e) =>
        log.warn("TeraCache cannot follow this application's jobs, and evicts by LRU", e)
        close()
    }

  private def close(): Unit = synchronized {
    advisor.foreach(_.close())
    advisor = None
  }

  private def follow(advisor: Policy.State, jobId: Int, rdd: RDD[_], site: String): Unit = {
    val forgets = remembered > MostRemembered
    if (forgets) lineage.clear()
    val added = lineage.add(rdd)
    remembered = (if (forgets) 0 else remembered + added.size) + 1
    val job = Map[String, Any]("site" -> site, "rdd" -> rdd.id)
    val described = added.map(Lineage.describe)
    recorder.foreach(_.note(job, added.zip(described)))
    val advice = advisor.ask(
      "begin",
      "forget" -> forgets,
      "rdds" -> described,
      "job" -> job,
      "whole" -> persister.whole
    )
    def ids(name: String) = advice.get(name).asScala.map(_.asInt).toList
    lastJob = jobId
    jobs += 1
    if (advice.get("is_matched").asBoolean) jobsMatched += 1
    if (profile.isDefined) {
      ids("persist").flatMap(lineage(_).toList).foreach(persister.persist)
      ids("release").foreach(persister.release)
    }
  }

  override def onJobEnd(end: SparkListenerJobEnd): Unit = synchronized {
    for (it <- advisor if profile.isDefined && end.jobId == lastJob && !sc.isStopped) {
      it.ask("end", "whole" -> persister.whole).asScala.foreach(id => persister.release(id.asInt))
    }
  }

  /** The policy's `Order`, as JSON. */
  def order(): Option[String] = synchronized {
    val persisted = sc.getPersistentRDDs.values.toList ++ persister.rdds
    val cached = persisted.map(rdd => rdd.id.toString -> measured.ofCached(rdd)).toMap
    advisor.map(_.ask("order", "cached" -> cached).toString)
  }

  def planned(id: Int): Option[RDD[_]] = persister.rdd(id)
  def planned: List[RDD[_]] = persister.rdds

  /** The counts for the report, if there is a profile. */
  def figures: Option[Map[String, Long]] = synchronized {
    profile.map(_ => Map("jobs" -> jobs, "jobs_matched" -> jobsMatched) ++ persister.figures)
  }

  def end(): Unit = synchronized {
    for (path <- profile if jobs > 0 && jobsMatched == 0) {
      log.warn(
        s"No job has a site of the profile $path, which is of another program; record it again"
      )
    }
    recorder.foreach(_.write())
    close()
  }
}

private[spark] object Planner {

  /** The advisor's graph is reset after this many RDDs and jobs. No profile is this long. */
  private val MostRemembered = 20000

  def ifNeeded(sc: SparkContext, measured: Measurements): Option[Planner] = {
    val conf = sc.getConf
    def needsJobs = Policy.ask("needs_jobs", "eviction" -> Settings.Eviction.get(conf)).asBoolean
    val hasProfile = Seq(Settings.Record, Settings.Use).exists(_.get(conf).isDefined)
    try if (hasProfile || needsJobs) Some(new Planner(sc, measured)) else None
    catch {
      case e: UnavailableException =>
        log.warn(s"TeraCache evicts by LRU, and uses no profile: ${e.getMessage}")
        None
    }
  }
}
