"""The data types: sequences, diagonals, anchors, trees and the alignment."""
