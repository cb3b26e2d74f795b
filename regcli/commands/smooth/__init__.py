"""regcli smooth: draw a curve through y against one x: loess or a kernel."""
