import signal

# A script's background job starts with Ctrl-C ignored, and so would the commands that tests start.
signal.signal(signal.SIGINT, signal.default_int_handler)
# Likewise for hang-ups, under nohup.
signal.signal(signal.SIGHUP, signal.SIG_DFL)
