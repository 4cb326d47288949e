package io.teracache;

import io.teracache.internal.Warnings;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.concurrent.ConcurrentHashMap;

/**
 * The cache API for any Java program. Objects are copied to H2 in groups, and a group is freed as a
 * whole. The JVM needs the options that {@code teracache jvm-flags} prints. It is thread-safe.
 */
public final class TeraCache {
  /** The system property that names the directory for the file. */
  private static final String DIRECTORY = "teracache.dir";

  private static final Map<Object, Group> GROUPS = new ConcurrentHashMap<>();

  private TeraCache() {}

  /** A group's region and blocks. The list is changed only inside the map's {@code compute}. */
  private record Group(Region region, List<Block<?>> blocks) {
    Group(Region region) {
      this(region, new ArrayList<>());
    }
  }

  /** Starts H2 on first use. {@code CACHE} is null if H2 cannot run in this JVM. */
  private static final class Started {
    static final H2 CACHE = start();

    private static H2 start() {
      String directory = System.getProperty(DIRECTORY, System.getProperty("java.io.tmpdir"));
      try {
        return H2.start(Path.of(directory));
      } catch (UnavailableException e) {
        Warnings.once("TeraCache is off, and objects stay in the Java heap: " + e.getMessage());
        return null;
      }
    }
  }

  /**
   * Copies an object, and all that it reaches, to H2. Go on with the copy that this returns, and
   * drop the original. If H2 cannot take it, this returns the original, and logs the cause once.
   *
   * @param group any key; groups are told apart by {@code equals}
   * @throws java.io.UncheckedIOException if the file cannot be written
   */
  public static <T> T cache(Object group, T object) {
    Objects.requireNonNull(group, "the group is null; name one");
    H2 h2 = Started.CACHE;
    if (h2 == null || object == null) {
      return object;
    }
    Region region = GROUPS.computeIfAbsent(group, key -> new Group(h2.newRegion())).region();
    try {
      Block<T> block = region.store(List.of(object).iterator());
      T copy = block.iterator().next();
      GROUPS.compute(
          group,
          (key, known) -> {
            Group all = known == null ? new Group(region) : known;
            all.blocks().add(block);
            return all;
          });
      return copy;
    } catch (BlockRefusedException e) {
      Warnings.once("TeraCache leaves an object in the Java heap: " + e.getMessage());
      return object;
    }
  }

  /**
   * Frees a group. Its objects stay usable, and each one's space comes back once nothing refers to
   * it.
   */
  public static void uncache(Object group) {
    Group gone = GROUPS.remove(Objects.requireNonNull(group, "the group is null; name one"));
    if (gone != null) {
      gone.blocks().forEach(Block::free);
    }
  }

  /** Whether an object lies in H2. */
  public static boolean contains(Object object) {
    return Started.CACHE != null && Started.CACHE.contains(object);
  }
}
