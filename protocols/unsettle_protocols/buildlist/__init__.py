"""Build-List+ and Build-List*, by Scheideler, Setzer and Strothmann."""
