package io.teracache.tests;

import java.io.IOException;
import java.io.InputStream;
import java.util.Collections;
import java.util.Set;
import java.util.TreeSet;
import java.util.jar.JarEntry;
import java.util.jar.JarFile;
import java.util.stream.Stream;
import org.apache.xbean.asm9.ClassReader;
import org.apache.xbean.asm9.tree.AbstractInsnNode;
import org.apache.xbean.asm9.tree.ClassNode;
import org.apache.xbean.asm9.tree.FieldInsnNode;
import org.apache.xbean.asm9.tree.MethodInsnNode;

/**
 * Prints each field and method of Spark or Scala that the code in a jar uses, and that the class
 * path lacks. The JVM would notice one only when that code runs.
 */
final class Linking {
  private Linking() {}

  public static void main(String[] args) throws IOException {
    Set<String> used = new TreeSet<>();
    try (JarFile jar = new JarFile(args[0])) {
      for (JarEntry entry : Collections.list(jar.entries())) {
        if (entry.getName().endsWith(".class")) {
          read(entry.getName().replaceFirst("\\.class$", ""))
              .methods
              .forEach(method -> method.instructions.forEach(it -> used.add(member(it))));
        }
      }
    }
    used.removeIf(it -> !it.startsWith("org/apache/spark/") && !it.startsWith("scala/"));
    System.out.println("checked " + used.size());
    used.stream()
        .filter(it -> !has(it.split(" ")[0], it.split(" ")[1]))
        .forEach(System.out::println);
  }

  private static String member(AbstractInsnNode instruction) {
    if (instruction instanceof MethodInsnNode call) {
      return call.owner + " " + call.name + call.desc;
    }
    return instruction instanceof FieldInsnNode it ? it.owner + " " + it.name + it.desc : "";
  }

  private static boolean has(String owner, String member) {
    ClassNode type = read(owner);
    Stream<String> methods = type.methods.stream().map(it -> it.name + it.desc);
    Stream<String> fields = type.fields.stream().map(it -> it.name + it.desc);
    Stream<String> parents =
        Stream.concat(Stream.ofNullable(type.superName), type.interfaces.stream());
    return Stream.concat(methods, fields).anyMatch(member::equals)
        || !member.startsWith("<init>") && parents.anyMatch(it -> has(it, member));
  }

  /** Returns an empty class for one that does not exist. */
  private static ClassNode read(String name) {
    ClassNode type = new ClassNode();
    try (InputStream file = ClassLoader.getSystemResourceAsStream(name + ".class")) {
      new ClassReader(file).accept(type, ClassReader.SKIP_DEBUG);
    } catch (IOException missing) {
      return new ClassNode();
    }
    return type;
  }
}
