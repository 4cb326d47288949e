<?xml version="1.0" encoding="UTF-8"?>
<project xmlns="http://maven.apache.org/POM/4.0.0">
  <modelVersion>4.0.0</modelVersion>
  <parent>
    <groupId>io.teracache</groupId>
    <artifactId>teracache</artifactId>
    <version>0.1.0</version>
    <relativePath>../pom.xml</relativePath>
  </parent>
  <artifactId>teracache-spark</artifactId>

  <dependencies>
    <dependency>
      <groupId>io.teracache</groupId>
      <artifactId>teracache-api</artifactId>
    </dependency>
    <dependency>
      <groupId>org.apache.spark</groupId>
      <artifactId>spark-core_${scala.line}</artifactId>
    </dependency>
  </dependencies>

  <build>
    <directory>target/spark-${spark.line}</directory>
    <!-- The Scala plugin adds src/main/scala. -->
    <sourceDirectory>src/main/spark-${spark.shims}</sourceDirectory>
    <resources>
      <resource>
        <directory>src/main/resources</directory>
        <filtering>true</filtering>
      </resource>
    </resources>
    <plugins>
      <plugin>
        <groupId>net.alchim31.maven</groupId>
        <artifactId>scala-maven-plugin</artifactId>
      </plugin>
      <plugin>
        <artifactId>maven-shade-plugin</artifactId>
        <configuration>
          <outputFile>${project.build.directory}/teracache-spark-${spark.line}.jar</outputFile>
        </configuration>
      </plugin>
    </plugins>
  </build>
</project>
