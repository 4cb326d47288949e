package io.teracache.internal;

import io.teracache.UnavailableException;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Locale;

/** Loads the agent, which rides in this jar. Any thread may call it. */
public final class NativeLibrary {
  /** The version of the Cargo workspace. */
  private static final String VERSION = "0.1.0";

  /** Names a file to load instead. */
  private static final String OVERRIDE = "teracache.library";

  /** Set once any class loader has the agent. A second one would take the heap that is left. */
  private static final String IN_THIS_JVM = "teracache.loaded";

  private static boolean loaded;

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
      if (isOnCommandLine()) {
        checkVersion();
      } else if (override == null) {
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

  /** The JVM also looks for native methods in the libraries that -agentpath names. */
  private static boolean isOnCommandLine() {
    try {
      return Native.version() != null;
    } catch (UnsatisfiedLinkError e) {
      return false;
    }
  }

  private static void checkVersion() throws UnavailableException {
    if (!Native.version().equals(VERSION)) {
      throw new UnavailableException(
          "-agentpath names TeraCache %s, and the jar is %s; take both from one dist/"
              .formatted(Native.version(), VERSION));
    }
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
