/** The binding through which YCSB's own client drives a cluster. */
@NullMarked
package io.serverlessbft.benchmarks.ycsb;

import org.jspecify.annotations.NullMarked;
