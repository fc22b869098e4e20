/** In-memory adapters, and whole clusters in one JVM, in real or in virtual time. */
@NullMarked
package io.serverlessbft.inmem;

import org.jspecify.annotations.NullMarked;
