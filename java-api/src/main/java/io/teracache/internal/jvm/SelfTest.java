package io.teracache.internal.jvm;

import io.teracache.UnavailableException;
import io.teracache.internal.Layout;
import io.teracache.internal.Native;
import io.teracache.internal.Reclaimer;
import io.teracache.internal.blocks.BlockStore;
import io.teracache.internal.blocks.Lease;
import io.teracache.internal.blocks.Put;
import io.teracache.internal.blocks.RecordOwner;
import io.teracache.internal.blocks.Written;
import java.lang.ref.Reference;
import java.lang.ref.ReferenceQueue;
import java.lang.ref.WeakReference;
import java.util.Arrays;
import java.util.List;

/** Checks on test objects that H2 works in this JVM. Runs once, before any user data is stored. */
public final class SelfTest {
  private static final Object SINGLETON = new Object();

  private SelfTest() {}

  private static class Base {
    byte small = 7;
    Object first;
  }

  private static final class Probe extends Base {
    long large = Long.MIN_VALUE + 1;
    Object[] second;
    double[] third = {0.5};
  }

  public static void run(BlockStore empty) throws UnavailableException {
    Object referent = new Object();
    Reference<?> watcher = new WeakReference<>(referent, new ReferenceQueue<>());
    Probe original = new Probe();
    original.first = "naïve 名";
    original.second = new Object[] {original, SINGLETON, referent};
    // Nothing is copied before the copier is known to see objects as the JVM does.
    Native.checkLayout(original, new Object[] {original.first, original.second, original.third});
    Native.checkLayout(original.second, original.second);
    Native.checkLayout(original.third, new Object[0]);
    try (Lease block = copy(empty, original)) {
      use(block.<Probe>records().next(), original);
    } catch (RuntimeException e) {
      throw new UnavailableException("the self-test failed: " + e.getMessage());
    }
    Reference.reachabilityFence(watcher);
    Reclaimer.reclaim();
    Layout.Row now = Reclaimer.counters();
    require(now.get("waiting_bytes") + now.get("pinned_bytes") == 0, "a freed block stayed");
  }

  private static Lease copy(BlockStore empty, Probe original) throws UnavailableException {
    System.identityHashCode(original);
    Written<Probe> written =
        Put.writeUnlisted(empty, 0, List.of(original).iterator(), new RecordOwner() {});
    if (written.refusal() != null) {
      written.takeAll();
      throw new UnavailableException(
          "the self-test could not store a block: " + written.refusal().explanation());
    }
    return written.block();
  }

  private static void use(Probe copy, Probe original) throws UnavailableException {
    require(Native.contains(copy) && copy.hashCode() == original.hashCode(), "a header changed");
    require(copy.small == 7 && copy.large == original.large, "a number changed");
    require(copy.first.equals(original.first), "a string changed");
    synchronized (copy) {
      copy.first = new long[] {42};
    }
    System.gc();
    require(
        Reclaimer.counters().get("written_fields") == 1, "a write or a collection went unnoticed");
    require(Arrays.equals((long[]) copy.first, new long[] {42}), "a write was lost");
    Object[] expected = {copy, SINGLETON, original.second[2]};
    require(Arrays.equals(copy.second, expected) && copy.third[0] == 0.5, "a reference changed");
  }

  private static void require(boolean holds, String what) throws UnavailableException {
    if (!holds) {
      throw new UnavailableException(
          "the self-test failed: " + what + "; run on a stock HotSpot JDK, without other agents");
    }
  }
}
