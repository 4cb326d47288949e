package io.teracache.internal.jvm;

import static net.bytebuddy.matcher.ElementMatchers.declaresMethod;
import static net.bytebuddy.matcher.ElementMatchers.isAnnotatedWith;
import static net.bytebuddy.matcher.ElementMatchers.isBridge;
import static net.bytebuddy.matcher.ElementMatchers.not;

import io.teracache.Cache;
import io.teracache.TeraCache;
import io.teracache.Uncache;
import io.teracache.internal.Warnings;
import java.lang.annotation.Annotation;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.instrument.Instrumentation;
import java.util.function.Function;
import net.bytebuddy.agent.builder.AgentBuilder;
import net.bytebuddy.asm.Advice;
import net.bytebuddy.asm.AsmVisitorWrapper;
import net.bytebuddy.description.method.MethodDescription;
import net.bytebuddy.description.type.TypeDescription;
import net.bytebuddy.implementation.bytecode.assign.Assigner;
import net.bytebuddy.matcher.ElementMatcher;

/** The Java agent that gives {@link Cache} and {@link Uncache} their effect, as classes load. */
public final class Weaver {
  private Weaver() {}

  /** Marks the parameter of an advice that gets the method's group. */
  @Retention(RetentionPolicy.RUNTIME)
  @interface Group {}

  private static final class Caching {
    @Advice.OnMethodExit
    static void exit(
        @Group Object group,
        @Advice.Return(readOnly = false, typing = Assigner.Typing.DYNAMIC) Object result) {
      result = TeraCache.cache(group, result);
    }
  }

  private static final class Uncaching {
    @Advice.OnMethodExit
    static void exit(@Group Object group) {
      TeraCache.uncache(group);
    }
  }

  /** The Java agent's entry point, which the JVM calls. */
  public static void premain(String options, Instrumentation instrumentation) {
    AsmVisitorWrapper caching =
        advice(Caching.class, Cache.class, Cache::value)
            .on(marked(Cache.class).and(Weaver::returnsAnObject));
    AsmVisitorWrapper uncaching =
        advice(Uncaching.class, Uncache.class, Uncache::value).on(marked(Uncache.class));
    new AgentBuilder.Default()
        .disableClassFormatChanges()
        .with(AgentBuilder.TypeStrategy.Default.DECORATE)
        .with(AgentBuilder.Listener.StreamWriting.toSystemError().withErrorsOnly())
        .type(declaresMethod(marked(Cache.class).or(marked(Uncache.class))))
        // A method with both annotations frees its group first, and then caches its result.
        .transform(
            (builder, type, loader, module, domain) -> builder.visit(caching).visit(uncaching))
        .installOn(instrumentation);
  }

  /**
   * Matches the methods with an annotation, but not their bridges, to which the compiler copies it.
   */
  private static ElementMatcher.Junction<MethodDescription> marked(
      Class<? extends Annotation> annotation) {
    return not(isBridge()).and(isAnnotatedWith(annotation));
  }

  private static boolean returnsAnObject(MethodDescription method) {
    if (method.getReturnType().isPrimitive()) {
      Warnings.once("@Cache does nothing on " + method + "; have it return an object");
    }
    return !method.getReturnType().isPrimitive();
  }

  private static <A extends Annotation> Advice advice(
      Class<?> code, Class<A> annotation, Function<A, String> name) {
    Advice.OffsetMapping group =
        (type, method, assigner, arguments, sort) -> {
          String named = name.apply(method.getDeclaredAnnotations().ofType(annotation).load());
          if (!named.isEmpty()) {
            return Advice.OffsetMapping.Target.ForStackManipulation.of(named);
          } else if (method.getParameters().isEmpty()) {
            return Advice.OffsetMapping.Target.ForStackManipulation.of(type);
          }
          var any = TypeDescription.ForLoadedType.of(Object.class);
          return new Advice.OffsetMapping.ForArgument.Resolved(
                  any.asGenericType(), true, Assigner.Typing.DYNAMIC, method.getParameters().get(0))
              .resolve(type, method, assigner, arguments, sort);
        };
    return Advice.withCustomMapping().bind(Group.class, group).to(code);
  }
}
