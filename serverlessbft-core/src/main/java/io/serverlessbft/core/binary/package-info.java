/**
 * The one canonical binary encoding. Every value has exactly one form, and the decoder refuses all
 * others, since signatures and report matching compare bytes.
 */
@NullMarked
package io.serverlessbft.core.binary;

import org.jspecify.annotations.NullMarked;
