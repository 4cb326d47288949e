<?xml version="1.0" encoding="UTF-8"?>
<!-- Each jar holds all that it needs beside Spark, so it has no dependencies. -->
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <groupId>io.teracache</groupId>
  <artifactId>@artifact@</artifactId>
  <version>@version@</version>
  <name>@artifact@</name>
  <description>Keeps cached data, ready to use, in a memory-mapped file</description>
  <licenses>
    <license>
      <name>Apache-2.0</name>
      <url>https://www.apache.org/licenses/LICENSE-2.0.txt</url>
    </license>
  </licenses>
</project>
