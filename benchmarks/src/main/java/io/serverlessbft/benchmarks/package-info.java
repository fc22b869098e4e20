/** The commands of {@code benchmarks/run}. */
@NullMarked
package io.serverlessbft.benchmarks;

import org.jspecify.annotations.NullMarked;
