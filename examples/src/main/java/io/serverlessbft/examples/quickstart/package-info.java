/** The first program: one procedure on a whole cluster in this JVM. */
@NullMarked
package io.serverlessbft.examples.quickstart;

import org.jspecify.annotations.NullMarked;
