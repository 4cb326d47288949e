package io.teracache.tests;

import java.lang.reflect.InvocationTargetException;
import java.util.List;
import org.apache.spark.SparkConf;

/**
 * Prints the settings as the driver's plugin leaves them, or as the steps that are named do. It
 * begins with the system properties.
 */
final class Launching {
  private Launching() {}

  public static void main(String[] args) throws ReflectiveOperationException {
    SparkConf conf = new SparkConf();
    Class<?> type = Class.forName("io.teracache.spark.start.ExecutorSettings");
    Object settings = type.getConstructor(SparkConf.class).newInstance(conf);
    List<String> usual = List.of("addOptions", "sizeMemoryFromH1");
    try {
      for (String step : args.length > 0 ? List.of(args) : usual) {
        type.getMethod(step).invoke(settings);
      }
    } catch (InvocationTargetException e) {
      System.out.println("refused=" + e.getCause().getMessage());
    }
    System.out.println(conf.toDebugString());
  }
}
