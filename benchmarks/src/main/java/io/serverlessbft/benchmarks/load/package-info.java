/** The workload, and the closed-loop clients that send and time it. */
@NullMarked
package io.serverlessbft.benchmarks.load;

import org.jspecify.annotations.NullMarked;
