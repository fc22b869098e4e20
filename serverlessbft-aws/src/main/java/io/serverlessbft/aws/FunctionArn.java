package io.serverlessbft.aws;

import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The full name of a function, with a version or an alias if it has one. */
record FunctionArn(String text, String region) {
  private static final Pattern FORM =
      Pattern.compile(
          "arn:aws[a-z-]*:lambda:([a-z]{2,4}(?:-[a-z]{1,16}){1,3}-[0-9]{1,2}):[0-9]{12}:function:[\\w-]{1,64}(?::[\\w$.-]{1,128})?");

  static FunctionArn parse(String endpoint) {
    Matcher matcher = FORM.matcher(endpoint.strip());
    if (!matcher.matches()) {
      throw new IllegalArgumentException(
          "its endpoint, \""
              + Text.plain(endpoint)
              + "\", is no ARN of a Lambda function; write one such as"
              + " arn:aws:lambda:us-east-1:123456789012:function:fleet-zone-0 in the cluster description");
    }
    return new FunctionArn(matcher.group(), matcher.group(1));
  }
}
