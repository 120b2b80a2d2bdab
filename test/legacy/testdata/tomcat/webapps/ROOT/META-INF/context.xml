<Context><Manager pathname="SESSIONS.ser"/></Context>
