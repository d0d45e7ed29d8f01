package com.adobe.platform.query.compat;

/** Starts the shim's own threads, none of which keeps the JVM alive. */
public final class Daemon {
  private Daemon() { }

  public static void start(String name, Runnable work) {
    Thread thread = new Thread(work, name);
    thread.setDaemon(true);
    thread.start();
  }
}
