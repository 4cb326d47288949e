package io.teracache.tests;

import static io.teracache.tests.Jvm.CACHE;
import static io.teracache.tests.Jvm.check;

import io.teracache.Cache;
import io.teracache.TeraCache;
import io.teracache.Uncache;
import java.lang.ref.SoftReference;
import java.util.List;
import java.util.function.Supplier;

/** The cache for any program. */
final class Groups implements Supplier<long[]> {
  private static long[] numbers() {
    return new long[] {1, 2, 3};
  }

  /** Each object here takes one page. */
  private static void checkHeld(int objects, long each) {
    CACHE.reclaim();
    long held = CACHE.statistics().heldBytes();
    check(held == objects * each, held + " bytes are held");
  }

  static void byCalls() {
    check(CACHE.contains(TeraCache.cache("one", numbers())), "it is not in H2");
    long each = CACHE.statistics().heldBytes();
    TeraCache.cache(new String("one"), numbers());
    long[] kept = TeraCache.cache(2, numbers());
    TeraCache.uncache("one");
    TeraCache.uncache("never used");
    checkHeld(1, each);
    TeraCache.uncache(2);
    checkHeld(1, each);
    check(kept[2] == 3 && TeraCache.cache(2, null) == null, "a value changed");
    Object refused = List.of(new SoftReference<>("x"));
    check(TeraCache.cache(3, refused) == refused, "a refused object was not given back");
  }

  @Cache("named")
  @Override
  public long[] get() {
    return numbers();
  }

  @Cache
  private static Object byArgument(long key) {
    key++;
    return numbers();
  }

  @Cache
  private static long[] byClass() {
    return numbers();
  }

  @Cache
  @Uncache
  private static long[] anew(String key) {
    return numbers();
  }

  @Cache
  private static int number() {
    return 7;
  }

  @Uncache("named")
  private static void dropNamed(boolean fails) {
    check(!fails, "on purpose");
  }

  static void byAnnotations() {
    CACHE.reclaim();
    Supplier<long[]> bridged = new Groups();
    check(TeraCache.contains(bridged.get()), "it is not in H2");
    long each = CACHE.statistics().heldBytes();
    check(each == CACHE.statistics().liveBytes() && number() == 7, "a number changed");
    check(TeraCache.contains(byArgument(5)) && TeraCache.contains(byClass()), "not in H2");
    anew("again");
    anew("again");
    try {
      dropNamed(true);
    } catch (AssertionError expected) {
      checkHeld(4, each);
    }
    dropNamed(false);
    TeraCache.uncache(5L);
    TeraCache.uncache(Groups.class);
    checkHeld(1, each);
  }
}
