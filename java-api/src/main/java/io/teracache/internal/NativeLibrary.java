package io.teracache.internal;

import io.teracache.UnavailableException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;

/** Loads the native library, which is packed in this jar. Any thread may call it. */
public final class NativeLibrary {
  /** The system property that names a library file to load instead of the packed one. */
  private static final String OVERRIDE = "teracache.library";

  /** Set once any class loader has loaded the agent. A second agent would reserve all of H1. */
  private static final String IN_THIS_JVM = "teracache.loaded";

  private static boolean loaded;
  private static volatile Boolean available;

  private NativeLibrary() {}

  public static synchronized void load() throws UnavailableException {
    if (loaded) {
      return;
    }
    if (System.getProperty(IN_THIS_JVM) != null) {
      throw new UnavailableException(
          "another class loader has started TeraCache; put its jar on the JVM's class path only");
    }
    String override = System.getProperty(OVERRIDE);
    try {
      if (override == null) {
        loadFromJar();
      } else {
        System.load(Path.of(override).toAbsolutePath().toString());
      }
    } catch (IOException | UnsatisfiedLinkError e) {
      throw new UnavailableException(
          "cannot load the native library: "
              + e
              + "; set java.io.tmpdir to a directory that allows writing and executing");
    }
    System.setProperty(IN_THIS_JVM, "true");
    loaded = true;
  }

  /** Whether this JVM can load the library. Only the first call tries. */
  public static boolean isAvailable() {
    if (available == null) {
      try {
        load();
        available = true;
      } catch (UnavailableException e) {
        available = false;
      }
    }
    return available;
  }

  /**
   * Answers a question of {@code agent/src/questions/}, in a JVM with or without an H2. The
   * question and the answer are JSON.
   *
   * @throws IllegalArgumentException with the cause and the remedy, if there is no answer
   */
  public static String ask(String question) throws UnavailableException {
    load();
    return Native.ask(question);
  }

  private static void loadFromJar() throws IOException, UnavailableException {
    String platform =
        System.getProperty("os.name").toLowerCase(Locale.ROOT)
            + "-"
            + System.getProperty("os.arch");
    try (InputStream library =
        NativeLibrary.class.getResourceAsStream(
            "/io/teracache/" + platform + "/libteracache_agent.so")) {
      if (library == null) {
        throw new UnavailableException(
            "this jar has no native library for " + platform + "; build it on Linux, on that CPU");
      }
      Path file = Files.createTempFile("teracache", ".so").toAbsolutePath();
      try {
        try (OutputStream out = Files.newOutputStream(file)) {
          library.transferTo(out);
        }
        System.load(file.toString());
      } finally {
        Files.deleteIfExists(file);
      }
    }
  }
}
