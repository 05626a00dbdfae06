AWSTemplateFormatVersion: "2010-09-09"
Description: >-
  The roles that the slc configs name, and a policy for whoever runs slc.
  Input is read-only, and nothing outside the two prefixes can be read or written.

Parameters:
  InputBucket:
    Type: String
  InputPrefix:
    Type: String
    Default: points/
    Description: Every INPUT is below this. End it with a slash.
  OutputBucket:
    Type: String
  OutputPrefix:
    Type: String
    Default: results/
    Description: Every OUT, and the work and log folders, are below this. End it with a slash.
  InputKey:
    Type: String
    Default: ""
    Description: The ARN of your own KMS key, if one encrypts the input.
  OutputKey:
    Type: String
    Default: ""
    Description: Likewise for the output bucket.
  DiskKey:
    Type: String
    Default: ""
    Description: Likewise, if the account encrypts new EBS volumes with a key of its own.

Conditions:
  HasInputKey: !Not [!Equals [!Ref InputKey, ""]]
  HasOutputKey: !Not [!Equals [!Ref OutputKey, ""]]
  HasDiskKey: !Not [!Equals [!Ref DiskKey, ""]]

Resources:
  DataPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: For the driver and the nodes of slc
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          # For the whole bucket: without it, S3 answers "denied" where Hadoop expects "not found".
          - Effect: Allow
            Action: s3:ListBucket
            Resource:
              - !Sub arn:${AWS::Partition}:s3:::${InputBucket}
              - !Sub arn:${AWS::Partition}:s3:::${OutputBucket}
          - Effect: Allow
            Action: s3:GetObject
            Resource: !Sub arn:${AWS::Partition}:s3:::${InputBucket}/${InputPrefix}*
          - Effect: Allow
            Action:
              - s3:AbortMultipartUpload
              - s3:DeleteObject
              - s3:GetObject
              - s3:ListMultipartUploadParts
              - s3:PutObject
            Resource: !Sub arn:${AWS::Partition}:s3:::${OutputBucket}/${OutputPrefix}*
          # Hadoop's committers look for uploads that a failed task left open.
          - Effect: Allow
            Action: s3:ListBucketMultipartUploads
            Resource: !Sub arn:${AWS::Partition}:s3:::${OutputBucket}
          - !If
            - HasInputKey
            - Effect: Allow
              Action: kms:Decrypt
              Resource: !Ref InputKey
            - !Ref AWS::NoValue
          - !If
            - HasOutputKey
            - Effect: Allow
              Action: [kms:Decrypt, kms:GenerateDataKey]
              Resource: !Ref OutputKey
            - !Ref AWS::NoValue

  NodeRole:
    Type: AWS::IAM::Role
    Properties:
      RoleName: slc-emr-node
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: ec2.amazonaws.com
            Action: sts:AssumeRole
      ManagedPolicyArns:
        - !Ref DataPolicy

  NodeProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      InstanceProfileName: slc-emr-node
      Roles:
        - !Ref NodeRole

  ServiceRole:
    Type: AWS::IAM::Role
    Properties:
      RoleName: slc-emr-service
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal:
              Service: elasticmapreduce.amazonaws.com
            Action: sts:AssumeRole
            Condition:
              StringEquals:
                aws:SourceAccount: !Ref AWS::AccountId
      ManagedPolicyArns:
        - !Sub arn:${AWS::Partition}:iam::aws:policy/service-role/AmazonEMRServicePolicy_v2
      Policies:
        # The managed policy may pass only EMR_EC2_DefaultRole.
        - PolicyName: pass-node-role
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: iam:PassRole
                Resource: !GetAtt NodeRole.Arn
                Condition:
                  StringLike:
                    iam:PassedToService: ec2.amazonaws.com*
        - !If
          - HasDiskKey
          - PolicyName: encrypt-disks
            PolicyDocument:
              Version: "2012-10-17"
              Statement:
                - Effect: Allow
                  Action:
                    - kms:CreateGrant
                    - kms:Decrypt
                    - kms:DescribeKey
                    - kms:Encrypt
                    - kms:GenerateDataKey*
                    - kms:ReEncrypt*
                  Resource: !Ref DiskKey
          - !Ref AWS::NoValue

  DriverPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Start, use and end EMR clusters that are tagged slc
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: elasticmapreduce:RunJobFlow
            Resource: "*"
            Condition:
              StringEquals:
                aws:RequestTag/slc: "true"
          # Tags in RunJobFlow need this too. A condition on the request's tag would let the driver
          # tag any cluster, and then end it.
          - Effect: Allow
            Action: elasticmapreduce:AddTags
            Resource: !Sub arn:${AWS::Partition}:elasticmapreduce:*:*:cluster/*
            Condition:
              StringEquals:
                elasticmapreduce:ResourceTag/slc: "true"
          # To find its cluster when the answer to RunJobFlow is lost.
          - Effect: Allow
            Action: elasticmapreduce:ListClusters
            Resource: "*"
          - Effect: Allow
            Action:
              - elasticmapreduce:AddJobFlowSteps
              - elasticmapreduce:CancelSteps
              - elasticmapreduce:DescribeCluster
              - elasticmapreduce:DescribeStep
              - elasticmapreduce:ListInstanceFleets
              - elasticmapreduce:ListInstanceGroups
              - elasticmapreduce:ListSteps
              - elasticmapreduce:PutAutoTerminationPolicy
              - elasticmapreduce:TerminateJobFlows
            Resource: !Sub arn:${AWS::Partition}:elasticmapreduce:*:${AWS::AccountId}:cluster/*
            Condition:
              StringEquals:
                aws:ResourceTag/slc: "true"
          - Effect: Allow
            Action: iam:PassRole
            Resource:
              - !GetAtt ServiceRole.Arn
              - !GetAtt NodeRole.Arn
            Condition:
              StringLike:
                iam:PassedToService:
                  - elasticmapreduce.amazonaws.com*
                  - ec2.amazonaws.com*
          # An account's first cluster makes the role by which EMR cleans up.
          - Effect: Allow
            Action: iam:CreateServiceLinkedRole
            Resource: !Sub arn:${AWS::Partition}:iam::*:role/aws-service-role/elasticmapreduce.amazonaws.com*/AWSServiceRoleForEMRCleanup*

Outputs:
  DataPolicy:
    Description: Attach this and DriverPolicy to whoever runs slc.
    Value: !Ref DataPolicy
    Export:
      Name: slc-data-policy
  DriverPolicy:
    Value: !Ref DriverPolicy
    Export:
      Name: slc-driver-policy
