"""What runs in the process that decodes a workbook. To start quickly, it imports nothing else of `solver`.

python-calamine gives a blank for an error and for a formula with no saved value. So each kind of workbook has a
module that finds those. Where it can, it turns them into marked text and leaves their places to the library.
"""
