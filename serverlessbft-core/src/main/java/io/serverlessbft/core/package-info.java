/** Starts each role in your own process. */
@NullMarked
package io.serverlessbft.core;

import org.jspecify.annotations.NullMarked;
