"""Where does a run in time start, and what seeds its light?"""
