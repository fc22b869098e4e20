/** Drives executors with real threads and a real clock. */
@NullMarked
package io.serverlessbft.core.host;

import org.jspecify.annotations.NullMarked;
