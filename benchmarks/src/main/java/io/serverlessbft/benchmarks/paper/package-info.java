/** The paper's nine experiments, at the scale of one machine. */
@NullMarked
package io.serverlessbft.benchmarks.paper;

import org.jspecify.annotations.NullMarked;
