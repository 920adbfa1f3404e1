"""Expression trees and inner loops, printed as Python and as JavaScript."""
