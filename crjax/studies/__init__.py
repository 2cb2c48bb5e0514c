"""Simulation studies: how well do these estimates and intervals do, when the truth is known?"""
