/** Clusters to measure: in this JVM, or with every role in a process of its own. */
@NullMarked
package io.serverlessbft.benchmarks.deploy;

import org.jspecify.annotations.NullMarked;
