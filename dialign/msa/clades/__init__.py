"""Close relatives, joined up a tree. Each clade then stands as its ancestor."""
