/** Checks of everything that the library's modules export to everyone. */
package io.serverlessbft.apichecks;
